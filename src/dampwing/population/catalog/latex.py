"""The results of a catalogue as a LaTeX table, which says only what may be quoted."""

import unicodedata
from collections.abc import Iterable, Iterator
from string import ascii_letters, digits

from dampwing._version import __version__
from dampwing.inference.redshift import LINES
from dampwing.population.catalog.results import Record
from dampwing.population.catalog.table import PARAMETERS, prior_text, says_little
from dampwing.storage import PathLike, write_text

ROWS_ON_A_PAGE = 36
LONGEST_NAME = 40  # characters; results.csv has the whole of it
NOTHING = r"\ldots"
SYMBOLS = {"x_hi": r"x_\mathrm{HI}", "log_tq": r"\log t_\mathrm{Q}"}
HEADINGS = (
    r"Quasar & $z$ & Line & $M_{1450}$ & $x_\mathrm{HI}$ & $\log t_\mathrm{Q}$ & $R_\mathrm{p}$ & "
    r"$P_\mathrm{young}$ & $P_\mathrm{DLA}$ & Notes \\",
    r" & & & & & (yr) & (pMpc) & & & \\",
)
# LaTeX defines \@nodocument as \relax once a document has begun.
IF_ALONE = r"\expandafter\ifx\csname @nodocument\endcsname\relax\def\dampwingend{}\else"
PREAMBLE = (
    r"\documentclass{article}",
    r"\setlength{\textwidth}{7in}\setlength{\oddsidemargin}{-0.25in}",
    r"\setlength{\textheight}{9in}\setlength{\topmargin}{-0.5in}",
    r"\def\dampwingend{\end{document}}",
    r"\begin{document}",
)

_PLAIN = set(ascii_letters + digits + " +.,:;()[]/*=@")
# The small Greek letters that LaTeX has names for. Unicode spells lambda without its b.
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_ESCAPES = (
    {character: f"\\{character}" for character in "&%#_"}
    | {character: f"${{{character}}}$" for character in "<>|"}
    | {character: rf"{{\ttfamily\char{ord(character)}}}" for character in '\\{}$~^"`'}
    | {character: f"{{{character}}}{{}}" for character in "'!?"}  # each may start a ligature
    | dict.fromkeys("-\u2010\u2011", "-{}")
    | dict.fromkeys("\u2012\u2013\u2014\u2212", "$-$")
    | {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "±": r"$\pm$"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
)
# By the code point of the combining mark.
_ACCENTS = {0x300: "`", 0x301: "'", 0x302: "^", 0x303: "~", 0x304: "=", 0x306: "u", 0x307: "."}
_ACCENTS |= {0x308: '"', 0x30A: "r", 0x30B: "H", 0x30C: "v", 0x327: "c"}


def write_latex(records: Iterable[Record], path: PathLike) -> None:
    """Write a file that compiles alone or can be input into a paper, and needs no package."""
    every = list(records)
    fitted = [record for record in every if "x_hi" in record]
    notes = list(dict.fromkeys(note for record in fitted for note in _notes_on(record)))
    numbers = {note: number for number, note in enumerate(notes, start=1)}
    lines = [f"% Written by dampwing {__version__}. Compile it, or \\input it into a table."]
    lines += [IF_ALONE, *PREAMBLE, r"\fi"]
    lines += [r"\begingroup\footnotesize\renewcommand{\arraystretch}{1.35}\tabcolsep=4pt"]
    for start in range(0, max(len(fitted), 1), ROWS_ON_A_PAGE):
        lines += [r"\begin{center}\begin{tabular}{lcccccccc l}", r"\hline\hline", *HEADINGS]
        lines += [r"\hline", *(_row(one, numbers) for one in fitted[start:][:ROWS_ON_A_PAGE])]
        lines += [r"\hline", r"\end{tabular}\end{center}"]
    lines += [r"\noindent", *_explanation(fitted, len(every) - len(fitted))]
    lines += [f"({number})~{note}." for note, number in numbers.items()]
    write_text(path, "\n".join([*lines, r"\par\endgroup", r"\dampwingend", ""]))


def escaped(text: str) -> str:
    """Any text as ASCII that plain LaTeX prints. A character that it lacks becomes its code."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character in _PLAIN or character in _ESCAPES:
        return _ESCAPES.get(character, character)
    if character.isspace():
        return " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter in ascii_letters and len(marks) == 1 and ord(marks[0]) in _ACCENTS:
        return f"\\{_ACCENTS[ord(marks[0])]}{{{letter}}}"
    return f"[U+{ord(character):04X}]"


def _row(record: Record, numbers: dict[str, int]) -> str:
    name, poor = record["name"], record["status"] == "poor fit"
    quotable = {one: not (poor or says_little(record, one)) for one in PARAMETERS}
    cells = [
        # In braces, since LaTeX would read a leading [ or * as part of the last row's end.
        f"{{{escaped(name[:LONGEST_NAME])}{NOTHING * (len(name) > LONGEST_NAME)}}}",
        f"{record['z']:.4f}",
        escaped(LINES[line][0]) if (line := record.get("z_from")) else "",
        f"${record['abs_mag']:.2f}$",
        _measurement(record["x_hi"], 2) if quotable["x_hi"] else NOTHING,
        _measurement(record["log_tq"], 1) if quotable["log_tq"] else NOTHING,
        _measurement(record["r_p"], 2) if "r_p" in record else "",
        _probability(record.get("p_young")) if quotable["log_tq"] else NOTHING,
        _probability(record.get("absorber", {}).get("probability")),
        ", ".join(map(str, sorted({numbers[note] for note in _notes_on(record)}))),
    ]
    return " & ".join(cells) + r" \\"


def _measurement(ends: dict[str, float], places: int) -> str:
    """The 95% limit if there is one; else the median with its 68% errors, or a value if fixed."""
    for key, sign in (("upper95", "<"), ("lower95", ">")):
        if key in ends:
            return f"${sign}{ends[key]:.{places + (0 < ends[key] < 0.02)}f}$"
    median, above, below = (
        ends["median"],
        ends["hi68"] - ends["median"],
        ends["median"] - ends["lo68"],
    )
    if ends["lo95"] == ends["hi95"]:
        return f"${median:.{places}f}$"
    places += max(above, below) < 0.5 * 10**-places
    return f"${median:.{places}f}^{{+{above:.{places}f}}}_{{-{below:.{places}f}}}$"


def _probability(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _notes_on(record: Record) -> Iterator[str]:
    if record["status"] == "poor fit":
        yield "A poor fit"
    for name, symbol in SYMBOLS.items():
        if says_little(record, name):
            yield f"The spectrum says almost nothing of ${symbol}$"
        if (prior := prior_text(record, name)) == "function":
            yield f"The prior on ${symbol}$ is a function given by the user"
        elif prior not in ("", "flat"):
            value = prior.replace(":", r"\pm")
            yield f"With the prior ${symbol} = {value}$"
    if record.get("light_curve") not in (None, "steady"):
        yield f"With the {escaped(record['light_curve'])} light curve"
    yield from (rf"Flagged \texttt{{{escaped(flag)}}}" for flag in record.get("flags", ()))


def _explanation(fitted: list[Record], unfitted: int) -> Iterator[str]:
    yield r"Medians with 68\% intervals, or 95\% limits. Unless noted, a quasar is steady, and the"
    yield r"priors are uniform over 0 to 1 in $x_\mathrm{HI}$ and 3 to 8 in $\log t_\mathrm{Q}$."
    yield r"$z$ is systemic, from the line named. $R_\mathrm{p}$ is the size of the proximity zone,"
    yield r"$P_\mathrm{young}$ the probability that $t_\mathrm{Q} < 10^4$~yr, and $P_\mathrm{DLA}$"
    yield "that of a proximate damped absorber."
    if any("informative" not in record for record in fitted):
        yield "Some fits were stored by an earlier release; what they lack is blank."
    if unfitted:
        yield f"Rows of the catalogue that were not fitted ({unfitted}) are left out."
