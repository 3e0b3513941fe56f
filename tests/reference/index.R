# R's answers for tests/index, on the simulated logbook in index.csv.
# usage: Rscript index.R   (from this folder; needs emmeans, MASS, statmod and jsonlite)
# index.csv is cpue.datasets.simulate_logbook(trips=400, vessels=6, family="inverse_gamma", seed=7), saved without its row index.
suppressMessages(library(emmeans))
trips <- transform(read.csv("index.csv"), year = factor(year), present = as.numeric(catch > 0))
tight <- glm.control(1e-14, 200)

fit_parts <- function(d, family, presence, positive, control = glm.control()) {
  caught <- d[d$catch > 0, ]
  caught$rate <- caught$catch / caught$hours
  caught$y <- switch(family, lognormal = log(caught$rate), inverse_gamma = 1 / caught$rate, caught$rate)
  errors <- switch(family, lognormal = gaussian(), inverse_gaussian = inverse.gaussian("log"), Gamma("log"))
  list(caught = caught,
       presence = glm(reformulate(presence, "present"), binomial, d, control = control),
       positive = glm(reformulate(positive, "y"), errors, caught, control = control))
}

# `rows` are the marginal means' linear functions, and `shares` sums their cells to years.
index_of <- function(family, rows, shares, b_presence, b_positive, phi) {
  eta <- drop(rows$positive %*% b_positive)
  catch <- switch(family, lognormal = exp(eta + phi / 2), inverse_gamma = exp(-eta) / (1 - phi), exp(eta))
  drop(shares %*% (plogis(drop(rows$presence %*% b_presence)) * catch))
}

jacobian <- function(f, at) sapply(seq_along(at), function(j) {
  h <- replace(0 * at, j, 1e-6)
  (f(at + h) - f(at - h)) / 2e-6
})

answer <- function(family, presence, positive, weights = NULL) {
  parts <- fit_parts(trips, family, presence, positive)
  by <- c("year", if (!is.null(weights)) "area")
  rows <- list(presence = emmeans(parts$presence, by, data = trips)@linfct,
               positive = emmeans(parts$positive, by, data = parts$caught)@linfct)
  shares <- kronecker(t(if (is.null(weights)) 1 else weights / sum(weights)), diag(nlevels(trips$year)))
  of_fit <- function(p) index_of(family, rows, shares, coef(p$presence), coef(p$positive), summary(p$positive)$dispersion)
  index <- of_fit(parts)

  first <- seq_along(coef(parts$presence))
  of_coefficients <- function(b) index_of(family, rows, shares, b[first], b[-first], summary(parts$positive)$dispersion)
  b <- c(coef(parts$presence), coef(parts$positive))
  V <- as.matrix(Matrix::bdiag(vcov(parts$presence), vcov(parts$positive)))
  delta_cv <- function(f) sqrt(diag(jacobian(f, b) %*% V %*% t(jacobian(f, b)))) / f(b)

  n <- nrow(trips)
  without <- sapply(seq_len(n), function(i) of_fit(fit_parts(trips[-i, ], family, presence, positive, tight)))
  whole <- of_fit(fit_parts(trips, family, presence, positive, tight))
  jackknife_cv <- function(x, at) apply(x, 1, sd) * (n - 1) / sqrt(n) / at

  rate <- parts$caught$rate; mu <- fitted(parts$positive); phi <- deviance(parts$positive) / length(rate)
  shape <- if (grepl("gamma", family)) MASS::gamma.shape(parts$positive, it.lim = 100, eps.max = 1e-12)$alpha
  density <- switch(family,
    lognormal = dlnorm(rate, mu, sqrt(phi)), gamma = dgamma(rate, shape, shape / mu),
    inverse_gamma = dgamma(1 / rate, shape, shape / mu) / rate^2,
    inverse_gaussian = statmod::dinvgauss(rate, mu, dispersion = phi))

  list(family = family, presence = presence, positive = positive, weights = as.list(weights), index = index,
       cv = delta_cv(of_coefficients), scaled_cv = delta_cv(function(b) of_coefficients(b) / mean(of_coefficients(b))),
       jackknife_cv = jackknife_cv(without, whole),
       jackknife_scaled_cv = jackknife_cv(sweep(without, 2, colMeans(without), "/"), whole / mean(whole)),
       aic = AIC(parts$presence) - 2 * sum(log(density)) + 2 * (parts$positive$rank + 1))
}

# Lo's method, with Finney's series through its Bessel form: g(t) = 0F1(; m/2; m^2 t / (2 (m + 1))).
lo <- function(terms) {
  parts <- fit_parts(trips, "lognormal", terms, terms)
  p <- summary(emmeans(glm(reformulate(terms, "present"), quasibinomial, trips), "year", data = trips), type = "response")
  l <- summary(emmeans(parts$positive, "year", data = parts$caught, weights = "proportional"))
  m <- parts$positive$df.residual; s2 <- summary(parts$positive)$dispersion; v <- l$SE^2
  g <- function(t) {
    z <- m^2 * t / (2 * (m + 1))
    exp(lgamma(m / 2) + (1 - m / 2) / 2 * log(z) + log(besselI(2 * sqrt(z), m / 2 - 1)))
  }
  catch <- exp(l$emmean) * g((m + 1) * (s2 - v) / (2 * m))
  catch_se <- sqrt(catch^2 - exp(2 * l$emmean) * g((m + 1) * (s2 - 2 * v) / m))
  apart <- (catch_se / catch)^2 + (p$SE / p$prob)^2
  shared <- 2 * cor(p$prob, exp(l$emmean + v / 2)) * catch_se / catch * p$SE / p$prob
  list(terms = terms, index = catch * p$prob, cv = sqrt(apart + shared), cv_without_covariance = sqrt(apart))
}

families <- c("lognormal", "gamma", "inverse_gamma", "inverse_gaussian")
answers <- list(
  indices = c(
    lapply(families, answer, "year + area + vessel", "year + area + vessel + log(depth)"),
    lapply(families, answer, "year + area", "year * area + depth", c(central = 1, north = 3, south = 2))),
  lo = lo("year + area + vessel + depth"))
jsonlite::write_json(answers, "index.json", auto_unbox = TRUE, digits = I(11))
