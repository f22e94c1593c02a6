# The figures in test_reference.py: Rscript lmtp_figures.R rows.csv
# lmtp censors before an outcome, and raydt after. So each step is two of lmtp's time points: one
# for the action and its outcomes, and one for drop-out.
library(lmtp)
rows <- read.csv(commandArgs(TRUE)[1])
people <- max(rows$id) + 1
points <- 2 * max(rows$step) + 1
wide <- data.frame(id = seq_len(people))
relapsed <- died <- rep(0, people)
at <- function(step, column) {
  own <- rows[rows$step == step, ]
  own[[column]][match(seq_len(people) - 1, own$id)]
}
for (point in seq_len(points)) {
  step <- (point - 1) %/% 2
  if (point %% 2) {
    cell <- at(step, "ill")
    action <- at(step, "drug")
    relapsed <- ifelse(is.na(action), relapsed, at(step, "relapse"))
    died <- ifelse(is.na(action), died, at(step, "death"))
    stays <- as.numeric(!is.na(relapsed))
  } else {
    cell <- 2 * at(step, "ill") + at(step, "drug")
    action <- 0 * cell
    stays <- as.numeric(!is.na(at(step + 1, "ill")) | relapsed %in% 1 | died %in% 1)
    relapsed[!stays] <- died[!stays] <- NA
  }
  wide[paste0(c("L", "A", "C", "D", "Y"), point)] <- list(cell, action, stays, died, relapsed)
}

SL.cells <- function(Y, X, newX, ...) {
  fit <- structure(list(means = tapply(Y, do.call(paste, X), mean)), class = "SL.cells")
  list(pred = predict(fit, newX), fit = fit)
}
predict.SL.cells <- function(object, newdata, ...) as.numeric(object$means[do.call(paste, newdata)])

named <- function(letter) paste0(letter, seq_len(points))
rules <- list(none = function(ill) 0 * ill, all = function(ill) 0 * ill + 1, "If ill" = identity)
for (name in names(rules)) {
  shift <- function(data, trt) {
    acts <- match(trt, named("A")) %% 2
    acts * rules[[name]](data[[sub("A", "L", trt)]])
  }
  fit <- lmtp_sdr(
    wide, named("A"), named("Y"), time_vary = as.list(named("L")), cens = named("C"),
    compete = named("D"), shift = shift, k = 0, mtp = FALSE, outcome_type = "survival",
    learners_outcome = "SL.mean", learners_trt = "SL.cells", folds = 1,
    control = lmtp_control(.trim = 1)
  )
  cat(sprintf("%s %.7f %.7f\n", name, 1 - fit$estimate@x, fit$estimate@std_error))
}
