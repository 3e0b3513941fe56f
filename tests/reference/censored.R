# Writes simulated catches to censored.csv, and R's fits of them to censored.json. Run in this folder.
library(survival)
set.seed(1); n <- 240
d <- data.frame(year = rep(2011:2014, length.out = n), x = round(rnorm(n), 2), w = sample(c(0.5, 1.5), n, TRUE))
mu <- exp(1.5 - 0.2 * (d$year - 2011) + 0.3 * d$x)
d$kg <- signif(mu * exp(0.4 * rnorm(n)) / rgamma(n, 6, 5), 4)
d$fish <- rnbinom(n, 2, mu = mu)
write.csv(d, "censored.csv", row.names = FALSE)
X <- model.matrix(~ factor(year) + x, d); L <- cbind(1, diag(4)[, -1], mean(d$x)); b <- 1:5
kg <- pmin(d$kg, 6); fish <- pmin(d$fish, 6)

indexed <- function(log_mean, x, V, loglik) {
  J <- sapply(seq_along(x), function(i) { h <- replace(0 * x, i, 1e-5); (log_mean(x + h) - log_mean(x - h)) / 2e-5 })
  list(index = exp(log_mean(x)), cv = sqrt(rowSums((J %*% V) * J)), aic = 2 * length(x) - 2 * loglik)
}
# `rows` gives each row's log-likelihood from its linear predictor and the other parameters.
by_optim <- function(rows, start, shift = function(s) 0) {
  loss <- function(x) -sum(rows(drop(X %*% x[b]), x[-b])); x <- c(1.5, 0, 0, 0, 0, start)
  for (i in 1:3) x <- optim(x, loss, method = "BFGS", control = list(reltol = 1e-15, ndeps = 0 * x + 1e-5))$par
  c(indexed(function(x) drop(L %*% x[b]) + shift(x[-b]), x, solve(optimHess(x, loss)), -loss(x)), list(shape = x[-b]))
}
gengamma <- function(y, censored) by_optim(function(eta, s) {  # s is log sigma and Q
  k <- s[2]^-2; u <- k * exp(s[2] * (log(y) - eta) / exp(s[1]))
  ifelse(censored, pgamma(u, k, lower.tail = s[2] < 0, log.p = TRUE), dgamma(u, k, log = TRUE) + log(u * abs(s[2]) / y) - s[1])
}, c(-0.5, -0.3), function(s) { k <- s[2]^-2; r <- exp(s[1]) / s[2]; lgamma(k + r) - lgamma(k) - r * log(k) })
count <- function(size) by_optim(function(eta, s) ifelse(fish == 6,
  pnbinom(5, size(eta, s), mu = exp(eta), lower.tail = FALSE, log.p = TRUE), dnbinom(fish, size(eta, s), mu = exp(eta), log = TRUE)), 0)
normal <- survreg(Surv(kg, kg < 6) ~ X - 1, dist = "lognormal")

jsonlite::write_json(list(uncensored = gengamma(d$kg, logical(n)), censored = list(
  gengamma = gengamma(kg, kg == 6),
  lognormal = indexed(function(x) drop(L %*% x[b]) + exp(2 * x[6]) / 2, c(coef(normal), log(normal$scale)), vcov(normal), c(logLik(normal))),
  gamma = by_optim(function(eta, s) ifelse(kg == 6, pgamma(6, exp(s), exp(s - eta), lower.tail = FALSE, log.p = TRUE),
                                           dgamma(kg, exp(s), exp(s - eta), log = TRUE)), 1),
  inverse_gamma = by_optim(function(eta, s) ifelse(kg == 6, pgamma(1 / 6, exp(s), exp(s + eta), log.p = TRUE),
                                                   dgamma(1 / kg, exp(s), exp(s + eta), log = TRUE) - 2 * log(kg)), 1,
                           function(s) -log(1 - exp(-s))),
  negative_binomial = count(function(eta, s) exp(s)),
  nbinom1 = count(function(eta, s) exp(eta - s)))), "censored.json", auto_unbox = TRUE, digits = 8)
