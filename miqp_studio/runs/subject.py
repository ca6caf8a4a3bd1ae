"""What a run is about: a picture or a random signal, with the settings that measure it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TypeAlias

from miqp_studio.images import Picture
from miqp_studio.problems.settings import PictureSettings, SignalSettings
from miqp_studio.runs.problem import Problem, picture_problem, signal_problem, true_signal
from miqp_studio.runs.scene import Scene, build_scene, dimensions
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.signals import MATRICES


@dataclass(frozen=True, eq=False)
class PictureSubject:
    settings: PictureSettings
    scene: Scene

    @property
    def n(self) -> int:
        return self.scene.basis.n

    @property
    def m(self) -> int:
        return self.settings.m(self.n)

    @property
    def k(self) -> int:
        return self.scene.k

    @property
    def key(self) -> Hashable:
        """Equal for two subjects just when their measurements are the same."""
        settings = self.settings
        return self.scene.key, self.m, settings.snr, settings.seed, settings.whole

    def facts(self) -> dict[str, str]:
        """Each setting in a few words, by name."""
        settings = self.settings
        return {
            "picture": self.scene.picture.name,
            "size": dimensions(self.scene.original.shape),
            "k": f"k/n {self.k / self.n:.3g}",
            "m": f"m/n {settings.ratio:.4g}",
            "snr": _noise(settings.snr),
            "whole": "whole picture" if settings.whole else "k-term picture",
            "wavelet": settings.wavelet,
            "levels": f"{settings.levels} levels",
            "seed": f"seed {settings.seed}",
        }

    def problem(self) -> Problem:
        return picture_problem(self.scene, self.settings)

    def warnings(self) -> list[str]:
        coarsest = self.scene.basis.bands[0].span.stop
        found = _too_few(self.k, self.m)
        if self.k < coarsest:
            found.append(
                f"k is too small to hold the coarsest band ({coarsest:,} coefficients), so parts "
                "of the picture go black. Raise k or use more levels."
            )
        return found


@dataclass(frozen=True, eq=False)
class SignalSubject:
    settings: SignalSettings
    x: Floats

    @property
    def n(self) -> int:
        return self.settings.n

    @property
    def key(self) -> Hashable:
        return self.settings

    def facts(self) -> dict[str, str]:
        settings = self.settings
        return {
            "n": f"n {settings.n:,}",
            "m": f"m {settings.m:,}",
            "k": f"k {settings.k:,}",
            "snr": _noise(settings.snr),
            "matrix": MATRICES[settings.matrix],
            "seed": f"seed {settings.seed}",
        }

    def problem(self) -> Problem:
        return signal_problem(self.settings)

    def warnings(self) -> list[str]:
        return _too_few(self.settings.k, self.settings.m)


Subject: TypeAlias = PictureSubject | SignalSubject
ProblemSettings: TypeAlias = PictureSettings | SignalSettings


def picture_subject(picture: Picture, settings: PictureSettings) -> PictureSubject:
    return PictureSubject(settings, build_scene(picture, settings))


def build_subject(picture: Picture | None, settings: ProblemSettings) -> Subject:
    """A finished run keeps its subject, but not the much larger problem that it gives."""
    if isinstance(settings, SignalSettings):
        return SignalSubject(settings, true_signal(settings))
    assert picture is not None
    return picture_subject(picture, settings)


def _noise(snr: float | None) -> str:
    return "no noise" if snr is None else f"SNR {snr:g} dB"


def _too_few(k: int, m: int) -> list[str]:
    if k < m:
        return []
    return [
        f"k = {k:,} is not below m = {m:,}: no method can find that many unknowns from so few "
        "measurements. Lower k or raise m."
    ]
