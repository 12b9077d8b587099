"""Print the figures of docs/benchmarks.md."""

import argparse

from benchmarks import (
    cluster,
    effort,
    events,
    full_size,
    large,
    motion,
    noise,
    papers,
    peers,
    robustness,
    specimens,
    speed,
    untidy,
    verdicts,
    viewer,
)
from benchmarks.data import DATA_VARIABLE, data_folder

BENCHMARKS = {
    function.__name__: function
    for function in (
        robustness.robustness,
        robustness.textured,
        robustness.processed,
        verdicts.predictions,
        verdicts.verdicts,
        verdicts.check_cost,
        specimens.pairs,
        specimens.faint,
        specimens.movies,
        specimens.left_out,
        specimens.amplitudes,
        specimens.colour,
        motion.motion,
        motion.motion_hd,
        motion.motion_cost,
        papers.rnl,
        papers.shapes,
        papers.nfpr,
        papers.classic,
        papers.video,
        events.events,
        speed.block_matching,
        speed.scikit_image,
        noise.blind,
        noise.fluorescence,
        untidy.untidy,
        untidy.stripes,
        untidy.few_photons,
        speed.measuring,
        speed.untidy_cost,
        effort.stack,
        effort.efforts,
        peers.peers,
        effort.halos,
        speed.opencv,
        speed.models,
        full_size.full_size,
        large.scaling,
        large.scaling_auto,
        large.formats,
        large.hdf5,
        large.terabyte,
        cluster.cluster,
        large.start_up,
        speed.threads,
        speed.ndsafir,
        viewer.viewer,
    )
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(BENCHMARKS)}; all by default")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    for name in names:
        print(f"## {BENCHMARKS[name].__doc__}\n", flush=True)
        try:
            BENCHMARKS[name]()
        except FileNotFoundError:
            if data_folder().is_dir():
                raise
            print(f"Skipped: the reference data are absent; set {DATA_VARIABLE}.\n")


if __name__ == "__main__":
    main()
