"""A hook for MkDocs. The site does not hold the source, so a link into it becomes its path."""

import re


def on_page_markdown(markdown: str, **_: object) -> str:
    def plain(link: re.Match[str]) -> str:
        text, path = link.groups()
        return text if text.strip("`") in path else f"{text} (`{path}`)"

    return re.sub(r"\[([^][]+)\]\(\.\./([^)]+)\)", plain, markdown)
