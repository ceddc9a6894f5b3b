"""The file being read, with the user's options for it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from manyways.errors import DataError, Place, suggest

MISSING = ("", "NA", "n/a", "NaN")
# Includes the no-break spaces of spreadsheets and the byte-order mark of a pasted-in file.
PADDING = " \t\n\u00a0\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True, slots=True)
class Source:
    path: Path
    date_format: str | None
    decimal: str | None
    missing: tuple[str, ...]
    text: tuple[str, ...]
    note: Callable[[str, str, int], None]

    def error(self, cause: str, line: int | None = None) -> DataError:
        if line is None:
            return DataError(f"{self.path}: {cause}")
        return DataError(cause, Place(self.path, line))

    def damaged(self, kind: str, error: BaseException) -> DataError:
        reason = str(error).partition("\n")[0][:120] or type(error).__name__
        return self.error(
            f"cannot be read as {kind} ({reason}). It may be damaged or cut short: save it again."
        )

    def warn(self, code: str, message: str, count: int) -> None:
        # Notes are cached and shared, so they name the file without its folder.
        self.note(code, f"{self.path.name}: {message}", count)

    def check_text_columns(self, names: list[str], line: int | None = None) -> None:
        for name in self.text:
            if name not in names:
                cause = f'`text` names "{name}", which is not a column. {suggest(name, names)}'
                raise self.error(cause, line)
