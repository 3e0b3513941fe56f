# R's answers for tests/selection, on two simulated tables.
# usage: Rscript selection.R   (from this folder; needs MASS, car, glmmTMB, statmod and jsonlite)
# selection.csv is six years of cpue.datasets.simulate_logbook, with a port that vessels are nested in and two columns of noise.
# selection_catch.csv is eleven species of cpue.datasets.simulate_red_grouper, a column each.
suppressMessages(library(MASS))
icuSetCollate(locale = "en_US")
trips <- read.csv("selection.csv")
catch <- read.csv("selection_catch.csv", check.names = FALSE)
`%||%` <- function(a, b) if (is.null(a)) b else a

fit <- function(case) {
  d <<- if (is.null(case$subset)) trips else trips[eval(str2lang(case$subset), trips), ]
  formula <- as.formula(case$formula, globalenv())
  if (grepl("|", case$formula, fixed = TRUE)) return(eval(bquote(glmmTMB::glmmTMB(.(formula), d, .(case$family)))))
  if (case$family == "negative_binomial") return(eval(bquote(glm.nb(.(formula), d)), globalenv()))
  family <- do.call(case$family, as.list(case$link))
  eval(bquote(glm(.(formula), .(family), d, weights = .(if (!is.null(case$weights)) as.name(case$weights)))), globalenv())
}

stepped <- function(case) {
  scope <- list(lower = reformulate(c("1", case$keep)), upper = as.formula(case$upper %||% case$formula))
  trace <- capture.output(s <- stepAIC(fit(case), scope, direction = case$direction, k = case[["k"]] %||% 2))
  c(case, list(steps = I(as.character(s$anova$Step[-1])), aic = I(s$anova$AIC), trace = I(trace),
               terms = I(attr(terms(s), "term.labels"))))
}

positive <- function(...) list(..., subset = "catch > 0")
steps <- lapply(list(
  binomial = list(formula = "catch > 0 ~ factor(year) * area + vessel + factor(month) + gear + moon * depth",
                  family = "binomial", direction = "backward"),
  nested = positive(formula = "log(catch) ~ factor(year) + port + vessel + area + moon + offset(log(hours))",
                    family = "gaussian", direction = "backward"),
  gamma_both = positive(formula = "catch/hours ~ factor(year) + moon", family = "Gamma", link = "log", direction = "both",
                        upper = "~ (factor(year) + area + gear)^2 + moon + poly(depth, 2)", keep = "factor(year)"),
  bic = list(formula = "count ~ 1 + offset(log(hours))", family = "poisson", direction = "forward", k = 5.4,
             upper = "~ factor(year) + area * depth + port + vessel + moon"),
  no_better = positive(formula = "catch/hours ~ area + gear + depth + moon + gear:moon", family = "inverse.gaussian",
                       link = "log", weights = "hours", direction = "both"),
  no_intercept = list(formula = "catch > 0 ~ gear + area + moon + depth - 1", family = "binomial", link = "cloglog",
                      direction = "both"),
  tie = positive(formula = "log(catch) ~ 1", family = "gaussian", direction = "forward", upper = "~ I(hours) + hours + moon"),
  kept_interaction = positive(formula = "log(catch) ~ gear * moon + area", family = "gaussian", direction = "backward",
                              keep = "gear:moon"),
  weights = positive(formula = "catch ~ area * gear + hours + depth + moon", family = "gaussian", link = "log",
                     weights = "hours", direction = "backward"),
  negative_binomial = list(formula = "count ~ factor(year) + port + area + gear + moon + offset(log(hours))",
                           family = "negative_binomial", direction = "both")
), stepped)

mixed <- list(formula = "log(catch) ~ area + gear + moon + hours + (1 | vessel)", family = "gaussian", subset = "catch > 0")
mixed$drop1 <- with(drop1(fit(mixed)), as.list(setNames(AIC, c("<none>", "- area", "- gear", "- moon", "- hours"))))

eliminate <- function(case) {
  old <- options(contrasts = c("contr.sum", "contr.poly")); on.exit(options(old))
  m <- fit(case); steps <- p <- NULL
  repeat {
    tests <- car::Anova(m, type = 3, test.statistic = "Wald")[setdiff(drop.scope(m), "factor(year)"), ]
    tail <- pf(tests$Chisq / tests$Df, tests$Df, m$df.residual, lower.tail = FALSE)
    if (!any(tail > 0.05)) return(c(case, list(steps = I(steps), p = I(p))))
    steps <- c(steps, paste("-", rownames(tests)[which.max(tail)])); p <- c(p, max(tail))
    m <- update(m, paste("~ .", steps[length(steps)]))
  }
}

by_deviance <- function(case) {
  full <- fit(case); m <- update(full, ~ factor(year)); steps <- reduction <- NULL
  while (length(offered <- add.scope(m, full))) {
    tried <- add1(m, offered)[-1, ]
    cut <- 1 - tried$Deviance / (m$df.residual - tried$Df) / (m$deviance / m$df.residual)
    if (max(cut) < 0.01) break
    steps <- c(steps, paste("+", offered[which.max(cut)])); reduction <- c(reduction, max(cut))
    m <- update(m, paste("~ .", steps[length(steps)]))
  }
  c(case, list(steps = I(steps), reduction = I(reduction)))
}
rich <- positive(formula = "catch/hours ~ factor(year) + area + gear + vessel + moon + depth + area:gear",
                 family = "Gamma", link = "log")

# Each vessel is held out in turn, so its rows are predicted by the model without vessel.
held_out <- function(family) {
  rows <- transform(trips, year = factor(year), w = hours / mean(hours))
  caught <- transform(rows[rows$catch > 0, ], w = hours / mean(hours))
  caught$y <- with(caught, switch(family, lognormal = log(catch), inverse_gamma = 1 / catch, catch))
  caught$o <- log(caught$hours) * if (family == "inverse_gamma") -1 else 1
  errors <- switch(family, lognormal = gaussian(), inverse_gaussian = inverse.gaussian("log"), Gamma("log"))
  sum(sapply(unique(rows$vessel), function(out) {
    b <- suppressWarnings(glm(catch > 0 ~ year + area, binomial, rows[rows$vessel != out, ], weights = w))
    all <- rows[rows$vessel == out, ]; new <- caught[caught$vessel == out, ]
    m <- glm(y ~ year + area + offset(o), errors, caught[caught$vessel != out, ], weights = w)
    mu <- predict(m, new, type = "response"); phi <- deviance(m) / nobs(m) / new$w
    shape <- if (errors$family == "Gamma") gamma.shape(m, it.lim = 100, eps.max = 1e-10)$alpha * new$w
    sum(all$w * dbinom(all$catch > 0, 1, predict(b, all, type = "response"), log = TRUE)) + sum(switch(family,
      lognormal = dlnorm(new$catch, mu, sqrt(phi), log = TRUE),
      gamma = dgamma(new$catch, shape, shape / mu, log = TRUE),
      inverse_gamma = dgamma(new$y, shape, shape / mu, log = TRUE) - 2 * log(new$catch),
      inverse_gaussian = statmod::dinvgauss(new$catch, mu, dispersion = phi, log = TRUE)))
  }))
}

subsetted <- function(rows) {
  caught <- rows[-(1:3)] > 0
  others <- setdiff(colnames(caught)[colMeans(caught) >= 0.05], c("Red grouper", "Red porgy"))
  present <<- as.data.frame(caught[, c("Red grouper", others)])
  m <- stepAIC(glm(`Red grouper` ~ ., binomial, present), direction = "backward", trace = 0)
  p <- round(fitted(m), 10); cuts <- sort(unique(p)); y <- m$y == 1
  cut <- cuts[which.min(abs(sapply(cuts, function(t) sum(p > t)) - sum(y)))]
  list(species = I(gsub("`", "", attr(terms(m), "term.labels"))), coefficient = I(unname(coef(m)[-1])),
       se = I(unname(sqrt(diag(vcov(m)))[-1])), aic = I(m$anova$AIC), df_residual = I(m$anova$`Resid. Df`),
       threshold = cut, selected = I(rows$trip[p > cut]), auc = mean(outer(p[y], p[!y], function(a, b) (sign(a - b) + 1) / 2)))
}

jsonlite::write_json(list(
  steps = steps, mixed = mixed, type3 = eliminate(rich), deviance = by_deviance(rich),
  held_out = sapply(c("lognormal", "gamma", "inverse_gaussian", "inverse_gamma"), held_out, simplify = FALSE),
  subsets = lapply(c(list(all = catch), split(catch, catch$region)), subsetted)
), "selection.json", auto_unbox = TRUE, digits = I(10))
