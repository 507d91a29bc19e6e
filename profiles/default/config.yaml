# Snakemake applies these options by itself.

# After a kill, the same command goes on. The Snakefile takes a lock that ends with the process.
rerun-incomplete: true
nolock: true

keep-going: true  # one failed run doesn't hold up the others
scheduler: greedy  # follows the priorities, and needs no solver
