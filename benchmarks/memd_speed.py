"""`memd` against PySDKit's on 16 x 256 samples with 64 directions, one core each, and alone at 66 channels."""

from pysdkit import MEMD

from benchmarks.timing import median_seconds, simulated_windows
from unspoken.decompose import memd
from unspoken.decompose.multivariate_emd import sift_all

MANY_MODES = 20  # so that ours, like theirs, goes on until the signal runs out


def main() -> None:
    windows, wide, theirs = simulated_windows(2, 16, 256), simulated_windows(2, 66, 256), MEMD(n_dir=64)
    directions = theirs.direction_vectors(16)
    memd(windows)  # compiles
    own, alike, reference, many = median_seconds(
        lambda: memd(windows, n_directions=64, n_modes=MANY_MODES),
        lambda: [sift_all(x, directions, MANY_MODES) for x in windows],
        lambda: [theirs.fit_transform(x) for x in windows],
        lambda: memd(wide, n_directions=64, n_modes=MANY_MODES),
        rounds=3,
    ) / len(windows)
    print(f"PySDKit                    {reference:.3f} s a window")
    print(f"memd                       {own:.3f} s, {reference / own:.0f} times as fast")
    print(f"memd, PySDKit's directions {alike:.3f} s, {reference / alike:.0f} times as fast")
    print(f"memd at 66 channels        {many:.3f} s")


if __name__ == "__main__":
    main()
