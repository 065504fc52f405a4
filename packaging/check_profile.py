"""Fails unless a build's LLVM IR shows that the profile was applied to presignd's own code.

Usage: check_profile.py FILE.ll. LLVM silently ignores a profile whose symbols do not match the build's.
"""

import re
import sys

# A build with the profile has hundreds of such functions, and one without it has none.
LEAST_FUNCTIONS = 50

OWN_FUNCTION = re.compile(r"define [^@]*@\S*presignd.* !prof !(\d+)")
NONZERO_COUNT = re.compile(r'!(\d+) = !\{!"function_entry_count", i64 [1-9]')


def count_profiled_functions(path: str) -> int:
    """Counts the functions of presignd that the compiler knew to have run."""
    nodes_of_functions: list[str] = []
    nonzero_nodes: set[str] = set()
    with open(path, errors="replace") as lines:
        for line in lines:
            if found := OWN_FUNCTION.match(line):
                nodes_of_functions.append(found[1])
            elif found := NONZERO_COUNT.match(line):
                nonzero_nodes.add(found[1])
    return sum(node in nonzero_nodes for node in nodes_of_functions)


if __name__ == "__main__":
    count = count_profiled_functions(sys.argv[1])
    if count < LEAST_FUNCTIONS:
        sys.exit(f"the profile was not applied: only {count} of presignd's functions have counts")
    print(f"the profile was applied to {count} of presignd's functions", file=sys.stderr)
