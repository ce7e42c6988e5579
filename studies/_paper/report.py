"""The report of `relaxlab reproduce`: the verdicts at a glance, each claim, and the figures."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from .statements import INTRODUCTION, TOPICS
from .verdicts import VERDICTS

_FIGURES = {
    "convergence": "Convergence (the paper's Fig. 2)",
    "runtime": "Runtime (Fig. 3)",
    "ber": "Bit error rate (Figs. 4 and 5)",
    "modulation": "Modulation (Fig. 6)",
    "csi": "Channel estimation error (Fig. 7)",
    "bound": "The convergence bound",
}


def report(claims: pd.DataFrame, tables: Mapping[str, pd.DataFrame], trials: int, seed: int) -> str:
    """Write the report as Markdown, from the table of claims and each study's rows."""
    failed = sum(int((table["status"] == "failed").sum()) for table in tables.values())
    headlines = {
        claim: headline for topic in TOPICS for claim, (headline, _) in topic.statements.items()
    }
    claims = claims.assign(
        number=range(1, len(claims) + 1), headline=[headlines[claim] for claim in claims["claim"]]
    )
    glance = [f"| {c.number} | {c.headline} | **{c.verdict}** |" for c in claims.itertuples()]
    paragraphs = [
        "# The paper's claims, measured",
        INTRODUCTION,
        "\n".join(["| | Claim | Verdict |", "|---|---|---|", *glance]),
        "## How a claim is judged",
        f"A *trial* is one random channel with random symbols. This report has {trials:,} trials "
        f"with seed {seed}, and {failed:,} solves failed. Brackets after a number hold its 95% "
        "interval: the range in which the true value probably lies.",
        VERDICTS,
        *_explained(claims),
        "## Figures",
    ]
    for name, title in _FIGURES.items():
        place = Path(tables[name].attrs["folder"]).name
        paragraphs += [f"### {title}", f"![{title}]({place}/{name}.png)"]
    return "\n\n".join(paragraphs) + "\n"


def _explained(claims: pd.DataFrame) -> Iterator[str]:
    for topic in TOPICS:
        yield f"## {topic.title}"
        yield topic.terms
        for c in claims[claims["claim"].isin(list(topic.statements))].itertuples():
            yield f"### {c.number}. {c.headline}"
            yield (
                f"- **The paper:** {topic.statements[c.claim][1]}\n"
                f"- **Our test:** {c.rule}\n"
                f"- **We measured:** {c.measured}\n"
                f"- **Verdict:** {c.verdict}."
            )
