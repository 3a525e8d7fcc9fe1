"""Whether replicated serial intervals look like the real ones."""

from collections.abc import Iterator

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin.noise import ReplicatedIntervals, interval_statistics
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE

_GATHERED = (
    ' If they were gathered during the outbreak, set serial_intervals.source = "outbreak", or with '
    "no counts, serial_intervals.observed_until."
)


def interval_conflicts(
    analysis: Analysis, replicates: Array | ReplicatedIntervals
) -> Iterator[Finding]:
    pairs, latent = analysis.pairs, analysis.model.latent
    assert pairs is not None
    if len(pairs) < 3:
        return
    real = pairs.midpoint
    mean, sd = real.mean(), real.std()
    means, sds, seconds, longests = interval_statistics(replicates, pairs)
    # Unless intervals can be negative, it is SD over mean: cross-multiplied, as a mean can be zero.
    if analysis.model.presymptomatic and min(np.mean(sds <= sd), np.mean(sds >= sd)) < RARE / 2:
        narrow = sd < sds.mean()
        yield Finding(
            "warning",
            "intervals_narrow" if narrow else "intervals_wide",
            f"The serial intervals have an SD of {sd:.1f} days, but the fit gives "
            f"{sds.mean():.1f}.",
            f"Allow a {'larger' if narrow else 'smaller'} j_O or j, or check tau_O.",
        )
    elif not analysis.model.presymptomatic and np.mean(sds * mean <= sd * means) < RARE:
        cause, seir = "the fitted model gives", 'model.structure = "seir"'
        if latent:
            remedy = "Allow a larger j_E or a smaller tau."
        elif sd > mean / np.sqrt(3):  # the ratio of a uniform, which SIR nears as j grows
            remedy = f"Allow a larger j, or set {seir}."
        else:
            cause = "an SIR model can give: its intervals are always most likely at zero"
            remedy = f"Set {seir}, with priors on tau_E and j_E."
        yield Finding(
            "warning",
            "intervals_narrow",
            f"The serial intervals (mean {mean:.1f} days, SD {sd:.1f}) are more tightly clustered "
            f"than {cause}.",
            remedy,
        )
    elif min(np.mean(means >= mean), np.mean(means <= mean)) < RARE / 2:
        yield Finding(
            "warning",
            "intervals_mean",
            f"The serial intervals have a mean of {mean:.1f} days, but the fit gives "
            f"{means.mean():.1f}: they conflict with the counts or the priors.",
            "Fit them alone to see which." + ("" if analysis.gathered else _GATHERED),
        )
    # The longest over the next longest: an outlier stretches the fit, but cannot mend this.
    second, longest = np.sort(real)[-2:]
    if longest > 2 * second > 0 and np.mean(longests * second >= seconds * longest) < 0.01:
        position = int(np.argmax(real))
        row = analysis.pair_rows[position] if analysis.pair_rows else position + 1
        yield Finding(
            "warning",
            "interval_outlier",
            f"The serial interval of {longest:g} days in row {row} is far longer than the rest, "
            "and pulls the estimates.",
            "Check it. It may be a slip, or span more than one generation.",
        )
