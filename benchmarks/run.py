"""Run the benchmarks, and print their tables: python benchmarks/run.py [SECTION ...]"""

import argparse
import os
import platform

import batches
import datasets
import extensions
import files
import frames
import general_solvers
import graphs
import links
import one_channel
import policies
import queues
import slices
import special
import splitting
import start
import studies
from measure import print_table

import mecopt

SECTIONS = {
    section.__name__: section
    for section in (
        one_channel.cvxpy,
        batches.batches,
        batches.workers,
        one_channel.scip,
        general_solvers.solvers,
        one_channel.sizes,
        one_channel.hard,
        one_channel.others,
        start.cold,
        start.compiling,
        start.warm,
        studies.study,
        datasets.datasets,
        extensions.extensions,
        slices.slices,
        slices.slices_peers,
        queues.queues,
        queues.queues_scip,
        queues.long_stream,
        graphs.graphs,
        graphs.graphs_cp_sat,
        graphs.large_graphs,
        splitting.splitting,
        splitting.splitting_mixes,
        splitting.splitting_scip,
        splitting.splitting_cvxpy,
        frames.frames,
        frames.frames_alike,
        frames.frames_peers,
        frames.frames_scip,
        frames.frames_descent,
        policies.policies,
        links.many_links,
        special.special,
        files.files,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    parser.add_argument("--draws", type=int, default=10, help="problems for each median")
    arguments = parser.parse_args()
    if wrong := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(wrong)}")

    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {arguments.draws} draws")
    # In this process, so that the kernels are loaded too.
    mecopt.compile_engines(workers=1)
    for name in arguments.sections or SECTIONS:
        print_table(SECTIONS[name].__doc__, SECTIONS[name](arguments.draws))


if __name__ == "__main__":
    main()
