"""The works that a methods section cites. Steps name their own."""

import re
import unicodedata

from manyways_outputs.manuscript.blocks import Heading, Paragraph, Prose

STEEGEN = (
    "Steegen, S., Tuerlinckx, F., Gelman, A., & Vanpaemel, W. (2016). Increasing transparency "
    "through a multiverse analysis. Perspectives on Psychological Science, 11(5), 702–712. "
    "https://doi.org/10.1177/1745691616658637"
)
SIMONSOHN = (
    "Simonsohn, U., Simmons, J. P., & Nelson, L. D. (2020). Specification curve analysis. Nature "
    "Human Behaviour, 4(11), 1208–1214. https://doi.org/10.1038/s41562-020-0912-z"
)
HEMERIK = (
    "Hemerik, J., Goeman, J. J., & Finos, L. (2020). Robust testing in generalized linear models "
    "by sign flipping score contributions. Journal of the Royal Statistical Society: Series B, "
    "82(3), 841–864. https://doi.org/10.1111/rssb.12369"
)
GIRARDI = (
    "Girardi, P., Vesely, A., Lakens, D., Altoè, G., Pastore, M., Calcagnì, A., & Finos, L. "
    "(2024). Post-selection inference in multiverse analysis (PIMA): An inferential framework "
    "based on the sign flipping score test. Psychometrika, 89. "
    "https://doi.org/10.1007/s11336-024-09973-6"
)
WESTFALL = (
    "Westfall, P. H., & Young, S. S. (1993). Resampling-based multiple testing: Examples and "
    "methods for p-value adjustment. Wiley."
)
HOLM = (
    "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics, 6(2), 65–70."
)
SATTERTHWAITE = (
    "Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance "
    "components. Biometrics Bulletin, 2(6), 110–114. https://doi.org/10.2307/3002019"
)
LME4 = (
    "Bates, D., Mächler, M., Bolker, B., & Walker, S. (2015). Fitting linear mixed-effects models "
    "using lme4. Journal of Statistical Software, 67(1), 1–48. "
    "https://doi.org/10.18637/jss.v067.i01"
)
LMERTEST = (
    "Kuznetsova, A., Brockhoff, P. B., & Christensen, R. H. B. (2017). lmerTest package: Tests in "
    "linear mixed effects models. Journal of Statistical Software, 82(13), 1–26. "
    "https://doi.org/10.18637/jss.v082.i13"
)
PYMER4 = (
    "Jolly, E. (2018). Pymer4: Connecting R and Python for linear mixed modeling. Journal of Open "
    "Source Software, 3(31), 862. https://doi.org/10.21105/joss.00862"
)
STATSMODELS = (
    "Seabold, S., & Perktold, J. (2010). Statsmodels: Econometric and statistical modeling with "
    "Python. Proceedings of the 9th Python in Science Conference, 92–96."
)

_DATED = re.compile(r"(.+?) \((\d{4}[a-z]?)\)")
_AUTHOR = re.compile(r"([^,&]+), (?:[^\W\d_]\.[ -]?)+")


class Works:
    """Remembers what was cited, so that the list holds that and nothing else."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def cite(self, *works: str, named_in: str = "") -> str:
        """A bracket, with a space before it. It leaves out what `named_in` cites by itself."""
        self._cited.update(works)
        marks = [
            mark
            for mark in sorted(filter(None, map(_mark, works)))
            if mark.replace("&", "and").replace(",", "") not in named_in
        ]
        return f" ({'; '.join(marks)})" if marks else ""

    def section(self) -> list[Prose]:
        works = sorted(self._cited, key=lambda work: unicodedata.normalize("NFD", work).casefold())
        listed = [Paragraph(work, hanging=True) for work in works]
        return [Heading("References"), *listed] if listed else []


def _mark(work: str) -> str:
    """Author and year. A work that does not open with them is only listed."""
    if (dated := _DATED.match(work)) is None:
        return ""
    names = [name.strip() for name in _AUTHOR.findall(dated[1])] or [dated[1].rstrip(".")]
    is_many = len(names) > 2 or "et al" in dated[1].removeprefix(names[0])
    return f"{names[0] + ' et al.' if is_many else ' & '.join(names)}, {dated[2]}"
