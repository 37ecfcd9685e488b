"""What an operator says about the site, in the center's `site.toml`."""

from pathlib import Path

from pydantic import Field, field_validator

from testcenter.formats.text.toml_file import Section, TomlFile

FILE_NAME = "site.toml"


class Settings(Section):
    title: str = Field(default="Earthquake forecast testing center", min_length=1, max_length=200)
    description: str = Field(
        default="Earthquake forecasts, made from the past alone and scored against what happened.",
        max_length=2000,
    )
    authors: list[str] = Field(default_factory=list)
    url: str = ""
    doi: str = ""
    contact: str = Field(default="", max_length=500)
    api: str = ""
    source: str = ""
    forecasts_mb: float = Field(default=5, ge=0)

    @field_validator("url", "api", "source")
    @classmethod
    def _is_a_web_address(cls, url: str) -> str:
        if url and (not url.startswith(("https://", "http://")) or any(c.isspace() for c in url)):
            raise ValueError("it should be a web address, like https://example.org/forecasts/")
        return url

    @field_validator("url", "api")
    @classmethod
    def _as_a_folder(cls, url: str) -> str:
        return url and url.removesuffix("index.html").rstrip("/") + "/"


def read_settings(center: Path) -> Settings:
    path = center / FILE_NAME
    return TomlFile(path).parse(Settings) if path.exists() else Settings()
