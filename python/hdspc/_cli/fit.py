"""``hdspc fit``."""

import argparse

from hdspc import Chart, InputError, load
from hdspc._cli import flags, info, paths, reading, signals
from hdspc._cli.console import progress, say, show
from hdspc._cli.labels import row_labels
from hdspc._cli.lock import locked
from hdspc._errors import require

SUMMARY = "review a history and save a model"

_EPILOG = """\
examples:
  hdspc fit history.csv -o etch.hdspc --id wafer --ignore yield
  hdspc fit history.csv -o etch.hdspc --arl0 500 --detect shift,drift,spike
  hdspc fit sites.csv -o etch.hdspc --id wafer --pivot site --value depth
  hdspc fit after-maintenance.csv -o etch.hdspc --like etch.hdspc
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage, parser.epilog = "%(prog)s FILE -o MODEL [options]", _EPILOG
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="the history, oldest row first: CSV or other text, JSON Lines, Parquet or Excel; "
        "- is standard input",
    )
    add("-o", "--output", required=True, metavar="MODEL", help="the model file to write")
    add("--report", metavar="HTML", help="also write a report (needs the plot extra)")
    flags.add_chart_flags(parser)
    reading.add_table_flags(parser)


def run(args: argparse.Namespace) -> int:
    from hdspc._tables import read_table

    paths.check_outputs({"-o": args.output, "--report": args.report}, {"the input": [args.file]})
    if args.like is not None:
        paths.check_outputs({"--report": args.report}, {"the model of --like": [args.like]})
    chart = Chart(**flags.chart_settings(args, args.like and load(args.like).settings))
    if args.report is not None:
        require("matplotlib", "plot")

    options = reading.read_options(args)
    with progress("reading"):
        table = read_table(paths.source(args.file), options, threads=args.threads)
    notes = table.notes.sentences()
    for sentence in notes:
        say(f"note: {sentence}")
    names = table.sensors if table.has_header else list(map(int, table.sensors))
    history = dict(zip(names, table.values.T, strict=True))
    try:
        with progress("fitting"):
            chart.fit(history, ids=row_labels(table.ids, table.rows))
    except InputError as error:
        raise InputError(f"{paths.title(args.file)}: {error}") from None
    chart.metadata.update(reading.remember(options))

    if args.report is not None:
        from hdspc._report import Report

        report = Report(chart, title=paths.title(args.file))
        for sentence in notes:
            report.note(sentence)
        with progress("drawing the report"):
            paths.write_text(args.report, report.html())
    with locked(args.output):
        signals.hold()
        paths.save(chart, args.output)
    (say if paths.is_standard_output(args.output) else show)(info.summary(chart))
    command = f"hdspc monitor {paths.quoted(args.output)} FILE"
    say(f"saved {args.output}; score new rows with: {command}")
    return 0
