# Makes vpa.json: a simulated stock, and its VPAs by nlminb and nls. Run from this folder: Rscript vpa.R
source("vpa_model.R")
set.seed(9)
Y <- 16; A <- 6
m <- c(0.4, 0.3, 0.2, 0.2, 0.2, 0.15); weight <- c(0.3, 1, 2, 3.2, 4.1, 5.5)
f <- outer(seq(0.25, 0.6, length.out = Y), c(0.2, 0.6, 1, 1, 0.9, 0.72)) * cbind(matrix(rlnorm(Y * 4, 0, 0.1), Y), 1, 1)
z <- sweep(f, 2, m, "+")
n <- matrix(1e4 * rlnorm(Y, 0, 0.5), Y, A); n[1, ] <- 1e4 * exp(-0.5 * (1:A))
for (y in 2:Y) { s <- n[y - 1, ] * exp(-z[y - 1, ]); n[y, -1] <- c(s[1:(A - 2)], s[A - 1] + s[A]) }
catch <- round(f / z * -expm1(-z) * n, 1)
partial <- round(catch * matrix(runif(Y * A, 0.2, 0.4), Y), 1)
obs <- rbind(
  data.frame(id = 1, y = 1:Y, first = 1, last = 1, month = 3, biomass = 0, form = "flat"),
  data.frame(id = 2, y = c(3:8, 11:Y), first = 2, last = 4, month = -1, biomass = 0, form = "yearly"),
  data.frame(id = 3, y = 5:Y, first = 3, last = 6, month = -1, biomass = 1, form = "pooled"),
  data.frame(id = 4, y = 1:(Y - 1), first = 5, last = 6, month = 9, biomass = 1, form = "flat"))
obs$cv <- round(runif(nrow(obs), 0.1, 0.3), 2)
obs$value <- signif(exp(log_predicted(list(n = n, f = f, z = z), obs, catch, partial, weight) + rnorm(nrow(obs), 0, obs$cv)) / 1e3, 4)

linked <- function(t, ratio = 0.8) cohorts(catch, m, exp(t[c(1, 2, 2, 3, 3)]) * c(1, 0.6, 1, 1, 0.9), ratio)
best <- function(population, size, ...) {
  fit <- nlminb(rep(-1, size), function(t) objective(population(t), obs, catch, partial, weight, ...))
  c(population(fit$par)[c("n", "f")], objective = fit$objective)
}
cases <- list(
  equal = best(linked, 3),
  input_cv = best(linked, 3, weighting = "input_cv"),
  by_index = best(linked, 3, weighting = "by_index"),
  ratio = best(function(t) linked(t, exp(t[4])), 4),
  penalties = best(function(t) cohorts(catch, m, exp(t), 0.8), 5, penalized = TRUE))
predicted <- function(t, q) q[obs$id] + log_predicted(linked(t), obs, catch, partial, weight)
least_squares <- nls(log(value) ~ predicted(t, q), obs, list(t = rep(-1, 3), q = rep(-7, 4)), list(tol = 1e-6))
jsonlite::write_json(
  list(catch = catch, partial = partial, m = m, weight = weight, obs = obs, cases = cases,
       log_q = coef(least_squares)[4:7], log_f_se = sqrt(diag(vcov(least_squares)))[1:3]),
  "vpa.json", auto_unbox = TRUE, digits = I(9))
