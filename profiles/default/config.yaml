# Snakemake applies these options by itself.

# After a kill, the same command goes on. The Snakefile takes a lock that ends with the process.
rerun-incomplete: true
nolock: true

keep-going: true  # one failed run doesn't hold up the others
scheduler: greedy  # follows the priorities, and needs no solver

# Pulled results have arbitrary times, so inputs of any size are compared by content. Each rule has
# a hash of its script among its params, in place of the trigger `code`, which goes by time.
max-checksum-file-size: 10GB
rerun-triggers: [mtime, params, input, software-env]
