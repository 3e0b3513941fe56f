# One script, run on R's own fit and on ours. All data are simulated.
set.seed(1)
d <- data.frame(year = factor(rep(2001:2004, 60)), area = sample(c("north", "south", "west"), 240, TRUE),
                x = runif(240, 0, 3), hours = runif(240, 1, 9), w = sample(1:3, 240, TRUE))
d$y <- rgamma(240, 2, 2 / exp(d$x / 2))
d$n <- rnbinom(240, mu = d$hours * exp(d$x / 3), size = 2)
d$twice <- 2 * d$x
d$x[7] <- NA
d$set <- as.POSIXct("2001-03-01 05:30", tz = "Pacific/Auckland") + round(runif(240) * 86400 * 3)
deepest <- median(d$x, na.rm = TRUE)
k <- 1.5

failed <- character()
same <- function(label, ours, theirs, tolerance = 1e-6) {
  verdict <- tryCatch(suppressWarnings(all.equal(ours, suppressMessages(theirs), tolerance = tolerance)), error = conditionMessage)
  if (!isTRUE(verdict)) failed <<- c(failed, paste0(label, ": ", toString(verdict)))
}
refused <- function(code, pattern) {
  said <- tryCatch({ suppressWarnings(code); "nothing" }, error = conditionMessage)
  if (!grepl(pattern, said)) failed <<- c(failed, paste(deparse(substitute(code))[1], "said", said))
}
both <- function(script, ...) same(paste(deparse(body(script)), collapse = " "), script(cpue$glm), script(stats::glm), ...)

# Generics
generics <- expression(
  coef(fit), coef(fit, complete = FALSE), fitted(fit), vcov(fit), vcov(fit, complete = FALSE), logLik(fit), nobs(fit),
  AIC(fit), AIC(fit, k = 3), BIC(fit), AIC(fit, smaller), BIC(fit, smaller), deviance(fit), df.residual(fit),
  coef(summary(fit)), summary(fit)$coefficients, summary(fit)$dispersion, summary(fit)$cov.unscaled,
  fit$coefficients, fit$fitted.values, fit$df.residual, fit[["null.deviance"]], residuals(fit, "pear"),
  hatvalues(fit), cooks.distance(fit), predict(fit), predict(smaller, newdata = d[1:3, ]),
  predict(smaller, d[1:3, ], type = "resp", se.fit = TRUE), confint.default(smaller),
  coef(update(fit, . ~ ., subset = x < 2)), coef(update(fit, subset = NULL)), coef(update(fit, data = d[1:150, ])),
  coef(update(fit, weights = hours * k)), coef(update(update(fit, subset = w > 1), . ~ . - year)),
  coef(update(fit, family = quasipoisson)), drop1(smaller, ~year)[[2]]
)
fits <- expression(
  fitter(y ~ year + x + twice, Gamma(link = "log"), d, subset = hours > 2),
  fitter(n ~ year + x, data = d, family = poisson, weights = w, offset = log(hours * k))
)
for (call in fits) {
  made <- lapply(list(cpue$glm, stats::glm), function(fitter) {
    fit <- suppressWarnings(eval(call))
    list(fit = fit, smaller = suppressWarnings(update(fit, . ~ . - x - twice, subset = !is.na(x) & hours > 2)),
         fitter = fitter)
  })
  for (generic in generics) {
    same(deparse(generic), eval(generic, made[[1]]), eval(generic, made[[2]]))
  }
  same("confint", confint(made[[1]]$smaller, 2), confint(made[[2]]$smaller, 2), 1e-3)
}

# Families
families <- expression(
  quasi(link = "log", variance = "mu^2"), quasi(link = power(0.5), variance = "mu"), inverse.gaussian("log"),
  MASS::negative.binomial(1.234567), MASS::negative.binomial(2, link = "sqrt")
)
for (family in families) {
  response <- if (grepl("MASS", deparse(family))) n ~ year + x else y ~ year + x
  ours <- suppressWarnings(cpue$glm(response, d, family = eval(family)))
  theirs <- glm(response, eval(family), d)
  for (generic in expression(coef(fit), coef(summary(fit)), vcov(fit), AIC(fit), logLik(fit))) {
    same(paste(deparse(family), deparse(generic)), eval(generic, list(fit = ours)), eval(generic, list(fit = theirs)), 1e-4)
  }
}

if (requireNamespace("statmod", quietly = TRUE)) {
  both(function(glm) coef(summary(glm(n ~ x, statmod::tweedie(var.power = 1.35, link.power = 0), d))), 1e-4)
}
if (suppressWarnings(require("mgcv", quietly = TRUE))) {
  for (family in expression(mgcv::nb(), mgcv::nb(theta = 3), mgcv::negbin(3), mgcv::Tweedie(1.4), mgcv::tw(theta = 1.3))) {
    fit_by <- function(gam) gam(n ~ year + s(hours, k = 4), data = d, family = eval(family), method = "REML")
    ours <- fit_by(cpue$gam)
    theirs <- fit_by(mgcv::gam)
    same(deparse(family), unname(fitted(ours)), as.vector(fitted(theirs)), 1e-3)
    same(paste(deparse(family), "AIC"), AIC(ours), ours$aic)
  }
}
mixed <- suppressWarnings(cpue$glmm(n ~ hours + (1 | year), d, poisson))
same("a mixed model's AIC", c(AIC(mixed), BIC(mixed)), c(mixed$aic, mixed$bic))
same("re.form", predict(mixed, d[1, ], re.form = NA), c("1" = sum(coef(mixed) * c(1, d$hours[1]))))
same("its update", coef(update(mixed, . ~ . - hours, subset = w > 1)), coef(cpue$glmm(n ~ 1 + (1 | year), d[d$w > 1, ], poisson)))

# Arguments
both(function(glm) coef(glm(y ~ x, data = d, subset = x <= deepest)))
both(function(glm) coef(glm(y ~ x, data = d, subset = 20:120)))
both(function(glm) coef(glm(y ~ x, data = d, subset = -(1:50), weights = d$w)))
both(function(glm) coef(glm(y ~ x, data = d, subset = !duplicated(round(hours, 1)), na.action = na.omit)))
both(function(glm) coef(glm(n ~ x, poisson, d, control = glm.control(maxit = 1))))
both(function(glm) { fit <- glm(y ~ x, data = d); d$z <- d$hours^2; coef(update(fit, . ~ . + z)) })
both(function(glm) coef(update(glm(y ~ ., data = d[c("y", "x", "hours")]), . ~ . - x)))

by_area <- list()
for (one in c("north", "south")) by_area[[one]] <- cpue$glm(y ~ hours + year, d, subset = area == one)
same("a loop's subset stays", nobs(update(by_area$north, . ~ . - year)), sum(d$area == "north"))

# Contrasts
for (contrast in list(contr.sum(4), contr.helmert(4), contr.poly(4), "contr.SAS", contr.treatment(4, base = 3))) {
  coded <- d
  contrasts(coded$year) <- contrast
  both(function(glm) unname(coef(glm(y ~ year * x, data = coded))))
}
both(function(glm) coef(glm(y ~ area + factor(w), data = d, contrasts = list(area = contr.sum, "factor(w)" = "contr.helmert"))))
usual <- options(contrasts = c("contr.sum", "contr.helmert"))
both(function(glm) coef(glm(y ~ year + area + ordered(w) + (x > 1), data = d)))
summed <- suppressWarnings(cpue$delta_glm(n ~ year + area, d, "gamma"))
options(usual)
same("an index under other contrasts", summed$index()$table, cpue$delta_glm(n ~ year + area, d, "gamma")$index()$table)
same("its names", names(coef(summed$positive))[2], "year1")

# Date-times
both(function(glm) coef(glm(y ~ set, data = d)), 1e-4)
both(function(glm) predict(glm(y ~ I(as.numeric(set) %% 86400), data = d), d[1:4, ]))
both(function(glm) coef(glm(y ~ format(set, "%d"), data = d)))
both(function(glm) nobs(glm(y ~ 1, data = d, subset = set < set[1] & format(set, "%H") > "05")))
both(function(glm) coef(glm(y ~ ., data = d[c("y", "set")])), 1e-4)
both(function(glm) sapply(lapply(split(d, d$area), function(part) glm(formula = y ~ x, data = part)), AIC))
same("date-times come back", cpue$glm(y ~ 1, d)$data$set, d$set)

# Whole numbers of 64 bits, made without bit64: 5, 7 and 2^53 + 1.
long <- function(low, high) structure(readBin(writeBin(as.integer(rbind(low, high)), raw()), "double", length(low)), class = "integer64")
ids <- d[1:6, c("y", "hours")]
ids$hooks <- long(c(5, 7, 9, 12, 20, 31), 0)
ids$trip <- long(c(0, 1, 0, 1, 0, 1), 2^21)
same("64 bits", coef(cpue$glm(y ~ hooks, ids)), coef(glm(y ~ hooks, data = data.frame(y = ids$y, hooks = c(5, 7, 9, 12, 20, 31)))))
same("long ids", names(coef(cpue$glm(y ~ trip, ids)))[2], "trip9007199254740993")
same("64-bit weights", coef(cpue$glm(y ~ hours, ids, weights = ids$hooks)), coef(cpue$glm(y ~ hours, ids, weights = hooks)))

# SPSS's missing codes, and sf's points
odd <- d[1:6, c("y", "hours")]
odd$sea <- structure(c(1, 8, 2, 99, 4, 3), na_values = 8, na_range = c(90, 99), class = "haven_labelled_spss")
odd$geometry <- structure(lapply(1:6, function(i) c(-80 - i, 20 + i^2)), class = c("sfc_POINT", "sfc"))
same("declared codes", rownames(suppressWarnings(cpue$glm(y ~ sea, odd))$data), c("1", "3", "5", "6"))
same("points", cpue$glm(y ~ X + Y, odd)$data$Y, 20 + (1:6)^2)
odd$notes <- as.list(1:6)
same("a list", tryCatch(cpue$glm(y ~ hours, odd), warning = function(w) grepl('"notes"', conditionMessage(w))), TRUE)

# Index models
model <- suppressWarnings(cpue$delta_glm(n / hours ~ year + x, d, "gamma", subset = w > 1))
direct <- suppressWarnings(cpue$delta_glm(n / hours ~ year + x, d, "gamma", subset = hours > k))
same("a new subset replaces the old", coef(update(model, subset = hours > k)), coef(direct))
same("new data keep it", nobs(update(model, data = d[1:200, ])), sum(d$w[1:200] > 1 & !is.na(d$x[1:200])))
weighted <- function(...) cpue$delta_glm(n / hours ~ year, d, "gamma", weights = d$w, ...)
same("and keeps the weights", coef(update(weighted(subset = w > 1), subset = hours > k)), coef(weighted(subset = hours > k)))
limit <- 12
capped <- transform(d, n = pmin(n, limit))
counted <- function(...) coef(cpue$single_glm(n ~ year, capped, "poisson", ...))
same("censored", counted(censored = n >= limit), counted(censored = "n >= 12"))
sizes <- c(north = 900, south = 1500, west = 300)
survey <- cpue$stratified_index(n / hours, d, stratum = area, areas = sizes, total = TRUE)
same("a covariance", dimnames(as.matrix(model$index()$covariance)), list(levels(d$year), levels(d$year)))
same("a design", survey$table$index, as.vector(tapply(d$n / d$hours, d[c("year", "area")], mean) %*% sizes))
same("a model's AIC", AIC(model), model$aic)
same("its predictions", predict(model, newdata = d[1:2, ], type = "response", se.fit = TRUE)$fit, predict(model, d[1:2, ]))
same("its table", coef(summary(model))[, "Estimate"], coef(model))
same("a bare column", model$index(variance = "jackknife", group = area)$table, model$index(variance = "jackknife", group = "area")$table)

# What cannot be honoured is refused by name.
fit <- suppressWarnings(cpue$glm(y ~ year + x, d))
contrasts(coded$year) <- cbind(c(1, 0, 0, -1), c(1, 2, 3, 5), c(0, 1, 0, 0))
refused(cpue$glm(y ~ year, coded), "year has a matrix of your own")
refused(cpue$glm(y ~ x, d, contrasts = list(yr = "contr.sum")), "contrasts names yr")
refused(cpue$glm(y ~ x, d, start = c(0, 1)), '"start"')
refused(cpue$glm(y ~ x, d, na.action = na.exclude), "na.action")
refused(cpue$glm(y ~ x, d, control = glm.control(trace = TRUE)), '"trace"')
refused(cpue$glm(y ~ x, d, subset = d$typo > 1), "subset.*has no values")
refused(cpue$glm(y ~ x, d, subset = c(1, 1, 2)), "subset names a row twice")
refused(cpue$glm(y ~ x, d, link = NA), "link is NA")
refused(cpue$glm(y ~ x, d, family = quasi(link = power(0.3))), "link")
refused(cpue$glm(y ~ x, nowhere), "'nowhere' not found")
refused(cpue$glm(y ~ I(set - set), d), "unit of set - set")
refused(update(model, . ~ . + set), '"set" holds date-times')
refused(update(model$positive, subset = x < 2), "subset")
refused(predict(fit, d, interval = "confidence"), "interval")
refused(predict(model, d, type = "link"), "type")
refused(fitted(fit, scale = "log"), "scale")
refused(plot(fit, which = 2), "which")
refused(fit$family <- "poisson", "cannot be changed")
refused(model$index(at = c(x = 1, x = 2)), "argument at")

if (length(failed)) {
  writeLines(failed)
  quit(status = 1)
}
