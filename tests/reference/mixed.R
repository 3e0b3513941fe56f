# Makes mixed.csv (simulated) and mixed.json (the answers of glmmTMB and MASS). Run it in this folder.
suppressMessages({library(glmmTMB); library(MASS); library(jsonlite)})
set.seed(7)
n <- 600
d <- data.frame(year = sample(2011:2016, n, TRUE), boat = sample(24, n, TRUE), gear = sample(c("line", "trap"), n, TRUE),
                depth = round(runif(n, 20, 100)), hours = sample(4:12, n, TRUE), w = sample(1:3, n, TRUE), trip = 1:n)
d$area <- letters[(d$boat - 1) %/% 4 + 1]
d$vessel <- paste0("v", (d$boat - 1) %% 4 + 1)
d$metres <- 2 * d$depth
eta <- with(d, 0.15 * (year - 2013) + 0.4 * (gear == "trap") - 0.005 * depth + rnorm(24, 0, 0.5)[boat] +
  rnorm(6, 0, 0.5)[factor(area)] + rnorm(36, 0, 0.35)[interaction(year, area)])
d$count <- rnbinom(n, mu = exp(eta - 1) * d$hours, size = 1.5)
d$hooked <- rbinom(n, d$hours, plogis(eta))
d$size <- signif(rgamma(n, 4, 4) * exp(0.4 * eta), 5)
d$weight <- signif(rgamma(n, 1.5 * rpois(n, exp(0.6 * eta)), 1.5) * exp(0.4 * eta), 5)
d$noise <- round(rnorm(n), 4)
d$noise <- round(d$noise - 0.8 * ave(d$noise, d$boat), 4)
write.csv(d, "mixed.csv", row.names = FALSE, quote = FALSE)
d$year <- factor(d$year)

case <- function(formula, family, ...) list(formula = formula, family = family, ...)
mixed_cases <- list(
  crossed = case("count > 0 ~ year + gear + (1 | boat) + (1 | year:area)", "binomial"),
  nested = case("log(size) ~ year + depth + (1 | area/vessel)", "gaussian"),
  nested_thrice = case("log(size) ~ depth + (1 | area/vessel/year)", "gaussian"),
  reml = case("log(size) ~ year + gear + (1 | boat) + (1 | year:area)", "gaussian", reml = TRUE),
  weighted_gaussian = case("log(size) ~ year + (1 | boat)", "gaussian", weights = "w"),
  log_gaussian = case("size ~ gear + (1 | boat)", "gaussian", link = "log"),
  trials = case("cbind(hooked, hours - hooked) ~ year + poly(depth, 2) + (1 | boat) + (1 | area)", "binomial"),
  shares = case("hooked/hours ~ gear + (1 | boat)", "binomial", link = "probit", weights = "hours"),
  cloglog = case("count > 0 ~ gear + offset(log(hours)) + (1 | boat)", "binomial", link = "cloglog"),
  small_groups = case("count > 1 ~ gear + depth + (1 | boat:year)", "binomial"),
  row_effect = case("count ~ year + offset(log(hours)) + (1 | trip) + (1 | boat) + (1 | year:area)", "poisson"),
  counts = case("count ~ year + gear + offset(log(hours)) + (1 | boat) + (1 | year:area)", "negative_binomial"),
  weighted_counts = case("count ~ gear + (1 | boat)", "negative_binomial", weights = "w"),
  gamma = case("size ~ year + gear + (1 | boat) + (1 | year:area)", "Gamma", link = "log"),
  gamma_default_link = case("size ~ gear + (1 | boat)", "Gamma"),
  weighted_gamma = case("size ~ 0 + gear + (1 | boat)", "Gamma", link = "log", weights = "w"),
  tweedie = case("weight ~ year + gear + (1 | boat)", "tweedie"),
  tweedie_alone = case("weight ~ year + gear", "tweedie"),
  zero_variance = case("noise ~ gear + (1 | boat)", "gaussian")
)

fit_mixed <- function(case) {
  name <- if (case$family == "negative_binomial") "nbinom2" else case$family
  call <- list(as.formula(case$formula), data = quote(d), REML = isTRUE(case$reml),
               family = do.call(name, as.list(c(link = case$link))))
  if (!is.null(case$weights)) call$weights <- as.name(case$weights)
  m <- do.call("glmmTMB", call)
  stopifnot(m$fit$convergence == 0)
  m
}

answer_mixed <- function(case) {
  m <- fit_mixed(case)
  table <- summary(m)$coefficients$cond
  first <- predict(m, type = "response", se.fit = TRUE)
  list(case = case, names = I(rownames(table)), coef = I(unname(table[, 1])), se = I(unname(table[, 2])),
       loglik = as.numeric(logLik(m)), aic = AIC(m), sigma = sigma(m),
       power = if (case$family == "tweedie") unname(family_params(m)),
       random_sd = lapply(VarCorr(m)$cond, function(v) sqrt(v[1, 1])),
       predicted = head(unname(first$fit), 5), predicted_se = head(unname(first$se.fit), 5))
}

m <- fit_mixed(mixed_cases$counts)
modes <- as.data.frame(ranef(m))
new <- transform(d[1:4, ], boat = c(3, 99, 5, 99))
details <- list(
  modes = list(name = paste0(modes$grpvar, "[", modes$grp, "]"), mode = modes$condval, sd = modes$condsd),
  typical = predict(m, new, re.form = NA, se.fit = TRUE),
  new_groups = predict(m, new, se.fit = TRUE, allow.new.levels = TRUE),
  drop1 = as.list(drop1(m, test = "Chisq")),
  anova = as.list(anova(update(m, . ~ . - (1 | year:area)), m)[2, ])
)

count_cases <- list(
  offset = case("count ~ year + gear + offset(log(hours))", "negative_binomial"),
  weighted = case("count ~ year * gear + poly(depth, 2)", "negative_binomial", weights = "w"),
  aliased = case("count ~ area + factor(boat) + depth + metres", "negative_binomial"),
  skewed = case("I(count^2 * (depth > 60)) ~ year + gear + hours", "negative_binomial"),
  sqrt = case("count ~ gear + area", "negative_binomial", link = "sqrt")
)
answer_counts <- function(case) {
  call <- list(as.formula(case$formula), data = quote(d), link = as.name(c(case$link, "log")[1]))
  if (!is.null(case$weights)) call$weights <- as.name(case$weights)
  m <- do.call("glm.nb", call)
  # m$SE.theta is taken one step before the last, which shows in its third digit when theta is small.
  theta <- theta.ml(m$y, fitted(m), sum(m$prior.weights), m$prior.weights, limit = 50, eps = 1e-10)
  list(case = case, coef = unname(coef(m)), se = unname(sqrt(diag(vcov(m)))[names(coef(m))]), theta = m$theta,
       theta_se = attr(theta, "SE"), deviance = deviance(m), null_deviance = m$null.deviance, aic = AIC(m),
       drop1 = as.list(drop1(m, test = "Chisq")), anova = as.list(suppressWarnings(anova(m))))
}
larger <- glm.nb(count ~ year + gear + offset(log(hours)), d)
given <- glm(count ~ year + gear, negative.binomial(2), d)
power <- glm(weight ~ year + gear, statmod::tweedie(1.3, 0), d, weights = w, epsilon = 1e-14)
grid <- expand.grid(y = c(0, 0.01, 1, 30), phi = c(0.02, 1, 20), power = c(1.05, 1.5, 1.95))
grid$log_density <- mapply(function(y, phi, p) mgcv::ldTweedie(y, 1.1 * y + 0.01, p, phi)[1], grid$y, grid$phi, grid$power)

# Each year's link-scale mean with gears weighted equally, an offset of zero and random effects at zero.
year_means <- function(m) {
  x <- cbind(1, diag(6)[, -1], 0.5)
  mixed <- inherits(m, "glmmTMB")
  list(eta = drop(x %*% if (mixed) fixef(m)$cond else coef(m)),
       variance = diag(x %*% (if (mixed) vcov(m)$cond else vcov(m)) %*% t(x)))
}
single_index <- function(case, m) with(year_means(m), list(call = "single_glm", case = case, index = exp(eta), cv = sqrt(variance)))
delta_index <- function(case, presence, positive, correction = 0) {
  p <- year_means(presence)
  c <- year_means(positive)
  list(call = "delta_glm", case = case, index = plogis(p$eta) * exp(c$eta + correction),
       cv = sqrt(plogis(-p$eta)^2 * p$variance + c$variance))
}
by_reml <- function(case) fit_mixed(modifyList(case, list(reml = TRUE)))
caught <- d[d$weight > 0, ]
presence <- glmmTMB(weight > 0 ~ year + gear + (1 | boat) + (1 | year:area), d, binomial, REML = TRUE)
logs <- glmmTMB(log(weight) ~ year + gear + (1 | boat) + (1 | year:area), caught, REML = TRUE)
indices <- list(
  lognormal = delta_index(case("weight ~ year + gear + (1 | boat) + (1 | year:area)", "lognormal"), presence, logs, sigma(logs)^2 / 2),
  gamma = delta_index(case("weight ~ year + gear + (1 | boat)", "gamma", presence = "~ year + gear"),
                      glm(weight > 0 ~ year + gear, binomial, d), glmmTMB(weight ~ year + gear + (1 | boat), caught, Gamma("log"), REML = TRUE)),
  counts = single_index(count_cases$offset, larger),
  mixed_counts = single_index(mixed_cases$counts, by_reml(mixed_cases$counts)),
  tweedie = single_index(case("weight ~ year + gear", "tweedie"),
                         glm(weight ~ year + gear, statmod::tweedie(family_params(fit_mixed(mixed_cases$tweedie_alone)), 0), d)),
  mixed_tweedie = single_index(mixed_cases$tweedie, by_reml(mixed_cases$tweedie))
)

write_json(list(
  indices = indices,
  mixed = lapply(mixed_cases, answer_mixed), details = details, counts = lapply(count_cases, answer_counts),
  counts_compared = as.list(anova(update(larger, . ~ . - gear), larger)[2, c("LR stat.", "Pr(Chi)")]),
  given_theta = list(coef = unname(coef(given)), se = unname(sqrt(diag(vcov(given, dispersion = 1)))), aic = AIC(given)),
  given_power = list(coef = unname(coef(power)), se = unname(sqrt(diag(vcov(power)))), deviance = deviance(power)),
  tweedie_density = as.list(grid)
), "mixed.json", auto_unbox = TRUE, digits = I(10), na = "null", null = "null")
