# Median regression for peers.py. Arguments: method, rows, columns.
# Reads b and then A by columns from "problem"; writes the seconds and then x to "answer".
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:3])
source <- file("problem", "rb")
b <- readBin(source, "double", shape[1])
A <- matrix(readBin(source, "double", prod(shape)), shape[1])
close(source)

set.seed(0)
fit <- function() as.vector(quantreg::rq.fit(A, b, tau = 0.5, method = arguments[1])$coefficients)
x <- fit()
seconds <- median(replicate(3, system.time(fit())[["elapsed"]]))
writeBin(c(seconds, x), "answer")
