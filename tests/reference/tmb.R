# Makes tmb.csv (simulated) and tmb.json (glmmTMB's fits, and indices put together from them). Run it in this folder.
suppressMessages({library(glmmTMB); library(jsonlite)})
set.seed(12)
n <- 700
d <- data.frame(year = sample(2011:2016, n, TRUE), boat = sample(20, n, TRUE), area = sample(letters[1:4], n, TRUE),
                gear = sample(c("line", "trap"), n, TRUE), x = round(rnorm(n), 2), hooks = sample(20:60, n, TRUE),
                w = sample(3, n, TRUE))
walk <- apply(matrix(rnorm(24, 0, 0.35), 6), 2, cumsum)
boat <- rnorm(20, 0, 0.5)
eta <- with(d, 0.3 * x + 0.4 * (gear == "trap") + walk[cbind(year - 2010, match(area, letters))])
eta <- eta + boat[d$boat] + (0.3 * boat + rnorm(20, 0, 0.3))[d$boat] * d$x
extra <- runif(n) < plogis(-1.2 + (d$gear == "trap") + rnorm(20, 0, 0.9)[d$boat])
d$count <- rnbinom(n, mu = exp(eta - 2.7) * d$hooks, size = 3) * !extra
d$hooked <- rbinom(n, d$hooks, rbeta(n, 8 * plogis(eta - 1), 8 * plogis(1 - eta)))
d$size <- signif(exp(rnorm(n, eta, 0.3 + 0.1 * (d$year - 2011))), 5)
d$weight <- d$size * !extra
write.csv(d, "tmb.csv", row.names = FALSE, quote = FALSE)
d$year <- factor(d$year)

case <- function(formula, family, ...) list(formula = formula, family = family, ...)
effort <- "+ offset(log(hooks))"
cases <- list(
  slope = case("log(size) ~ x + (x | boat)", "gaussian"),
  uncorrelated = case(paste("count ~ x + (x || boat)", effort), "nbinom1"),
  factor_slopes = case("size ~ x + (0 + gear | year:area)", "Gamma", link = "log"),
  series = case("size ~ x + ar1(year + 0 | area) + (1 | boat)", "Gamma", link = "log", reml = TRUE),
  inflated = case(paste("count ~ year + x + (1 | boat)", effort), "nbinom2", ziformula = "~ gear"),
  inflated_by_boat = case(paste("count ~ x + (1 | boat)", effort), "poisson", ziformula = "~ gear + (1 | boat)"),
  inflated_weighted = case("count ~ x + (1 | boat)", "nbinom1", ziformula = "~ 1", dispformula = "~ gear", weights = "w"),
  hurdle = case(paste("count ~ gear + x", effort), "truncated_nbinom2", ziformula = "~ gear"),
  truncated = case("count ~ x + (1 | boat)", "truncated_poisson", subset = "count > 0", reml = TRUE),
  gamma_hurdle = case("weight ~ x + (1 | boat)", "Gamma", link = "log", ziformula = "~ gear", dispformula = "~ x"),
  variances = case("log(size) ~ year + (1 | boat)", "gaussian", dispformula = "~ year"),
  tweedie = case("weight ~ x", "tweedie", dispformula = "~ gear"),
  shares = case("cbind(hooked, hooks - hooked) ~ x + (1 | boat)", "betabinomial"),
  restricted = case("count > 0 ~ year + gear + (1 | boat)", "binomial", reml = TRUE)
)

`%||%` <- function(a, b) if (is.null(a)) b else a
fit <- function(k) {
  rows <- if (is.null(k$subset)) d else d[eval(str2lang(k$subset), d), ]
  rows$.w <- rows[[k$weights %||% ""]] %||% 1
  name <- if (k$family == "Gamma" && !is.null(k$ziformula)) "ziGamma" else k$family
  m <- glmmTMB(as.formula(k$formula), rows, do.call(name, k[intersect("link", names(k))]), weights = .w,
               ziformula = as.formula(k$ziformula %||% "~ 0"), dispformula = as.formula(k$dispformula %||% "~ 1"),
               REML = isTRUE(k$reml))
  stopifnot(m$sdr$pdHess, m$fit$convergence == 0)
  m
}

answer <- function(k) {
  m <- fit(k)
  tables <- lapply(Filter(length, summary(m)$coefficients), function(t) list(coef = I(unname(t[, 1])), se = I(unname(t[, 2]))))
  terms <- c(VarCorr(m)$cond, VarCorr(m)$zi)
  is_series <- function(v) identical(names(attr(v, "blockCode")), "ar1")
  sds <- lapply(terms, function(v) head(attr(v, "stddev"), if (is_series(v)) 1 else 99))
  related <- lapply(terms, function(v) if (nrow(v) > 1 && v[1, 2] != 0) attr(v, "correlation")[1, 2])
  new <- predict(m, type = "response", se.fit = TRUE)
  list(case = k, tables = tables, loglik = as.numeric(logLik(m)), df = attr(logLik(m), "df"),
       sd = I(c(numeric(), unname(unlist(sds)))), correlations = I(c(numeric(), unname(unlist(related)))),
       predicted = new$fit[1:5], predicted_se = new$se.fit[1:5])
}

# Each year's row averages the gears. The CV is the delta method's, over the parameters of independent fits.
cells <- expand.grid(year = levels(d$year), gear = c("line", "trap"))
L <- rowsum(model.matrix(~ year + gear, cells), cells$year) / 2
Y <- L[, 1:6]
index <- function(expected, ...) {
  fits <- list(...)
  values <- unlist(lapply(fits, function(m) m$fit$par))
  covariance <- as.matrix(Matrix::bdiag(lapply(fits, function(m) m$sdr$cov.fixed)))
  step <- 1e-5 * diag(length(values))
  slopes <- apply(step, 1, function(h) log(expected(values + h) / expected(values - h)) / 2e-5)
  list(index = drop(unname(expected(values))), cv = sqrt(diag(slopes %*% covariance %*% t(slopes))))
}
counts <- paste("count ~ year + gear", effort)
presence <- fit(case("count > 0 ~ year + gear", "binomial"))
typical <- exp(mean(log(d$hooks)))
indices <- list(
  inflated = index(function(b) exp(L %*% b[1:7]) * plogis(-Y %*% b[8:13]), fit(case(counts, "nbinom2", ziformula = "~ year"))),
  linear = index(function(b) exp(L %*% b[1:7]), fit(case(counts, "nbinom1"))),
  hurdle = index(function(b) {
    mu <- exp(L %*% b[8:14]) * typical
    plogis(L %*% b[1:7]) * mu / (1 - dnbinom(0, mu = mu, size = exp(b[15]))) / typical
  }, presence, fit(case(counts, "truncated_nbinom2", subset = "count > 0"))),
  shares = index(function(b) plogis(L %*% b[1:7]), fit(case("cbind(hooked, hooks - hooked) ~ year + gear", "betabinomial")))
)
spread <- fixef(fit(case("log(size) ~ year + gear", "gaussian", dispformula = "~ year", reml = TRUE)))
indices$lognormal <- list(index = drop(unname(exp(L %*% spread$cond + exp(Y %*% spread$disp) / 2))))

write_json(list(fits = lapply(cases, answer), indices = indices), "tmb.json", auto_unbox = TRUE, digits = I(9))
