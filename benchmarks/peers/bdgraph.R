# Runs BDgraph in stretches that double the chain's length, so that each stretch is the second half of a run:
# BDgraph's default burn-in. After each it writes the seconds and iterations so far, and the edge probabilities.
# Usage: Rscript bdgraph.R FOLDER FUNCTION EDGE_PRIOR SECONDS CORES
args <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace("BDgraph", quietly = TRUE)) quit(status = 3)
folder <- args[1]
sampler <- getExportedValue("BDgraph", args[2])
cap <- as.numeric(args[4])
x <- as.matrix(read.csv(file.path(folder, "x.csv"), header = FALSE))
writeLines(c(format(packageVersion("BDgraph")), basename(dirname(extSoftVersion()["BLAS"]))), file.path(folder, "version"))

set.seed(0)
state <- "empty"
seconds <- 0
done <- 0
stretch <- 2
step <- 0
repeat {
  # jump is BDgraph's own default, which it would not apply to the first short stretches.
  took <- system.time(
    state <- sampler(x, iter = stretch, burnin = 0, g.prior = as.numeric(args[3]), g.start = state,
                     jump = max(1, ncol(x) %/% 10), cores = as.integer(args[5]), verbose = FALSE),
    gcFirst = FALSE
  )[["elapsed"]]
  seconds <- seconds + took
  done <- done + stretch
  step <- step + 1
  writeBin(c(seconds, done, state$p_links + t(state$p_links)), file.path(folder, "partial"))
  file.rename(file.path(folder, "partial"), file.path(folder, sprintf("%03d.bin", step)))
  affordable <- floor(stretch * (cap - seconds) / max(took, 1e-3))
  if (affordable < done / 2) break
  stretch <- min(done, affordable)
}
