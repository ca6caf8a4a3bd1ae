"""The course: its parts, and their lessons in order."""

from miqp_studio.lessons import beyond, idea, instruments, method

PARTS = {
    "The idea": (idea.SPARSITY, idea.RECOVERY, idea.PHASE_TRANSITION),
    "The method": (
        method.MIQP,
        method.ONE_ITERATION,
        method.TAU,
        method.RHO,
        method.NOISE,
        method.MDAL,
    ),
    "Real instruments": (
        instruments.RANDOM,
        instruments.MRI,
        instruments.COILS,
        instruments.CT,
        instruments.SINGLE_PIXEL,
    ),
    "Beyond the paper": (beyond.VAMP, beyond.NORMS),
}
LESSONS = tuple(lesson for part in PARTS.values() for lesson in part)
