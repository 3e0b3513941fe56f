# Makes smooths.csv (simulated) and smooths.json (the answers of mgcv and emmeans). Run it in this folder.
suppressMessages({library(mgcv); library(jsonlite)})
set.seed(11)
n <- 320
d <- data.frame(year = sample(2011:2014, n, TRUE), area = sample(c("east", "mid", "west"), n, TRUE),
                vessel = paste0("v", sample(10, n, TRUE)), month = sample(12, n, TRUE), depth = round(rgamma(n, 5) * 15),
                hours = round(runif(n, 2, 9), 1), lon = round(runif(n, -85, -83), 2), lat = round(runif(n, 27, 29), 2),
                w = sample(3, n, TRUE))
mu <- with(d, exp(0.15 * (year - 2012) + 0.6 * sin(depth / 25) + 0.4 * cos(month * pi / 6) + 0.5 * sin(2 * lon + 2 * lat) +
  rnorm(10, 0, 0.3)[factor(vessel)]))
d$amount <- signif(mu * rgamma(n, 5, 5), 5)
d$count <- rnbinom(n, mu = mu, size = 2)
d$weight <- signif(rgamma(n, 1.5 * rpois(n, 1.5 * mu^0.6)) * mu^0.4, 5)
write.csv(d, "smooths.csv", row.names = FALSE, quote = FALSE)
d <- read.csv("smooths.csv", stringsAsFactors = TRUE)
d$year <- factor(d$year)

case <- function(formula, family = "gaussian", method = "REML", ...) list(formula = formula, family = family, method = method, ...)
ends <- list(month = c(0.5, 12.5))
cases <- list(
  gcv = case("log(amount) ~ year + s(depth) + s(lon, lat, k = 15)", method = "GCV.Cp"),
  ubre = case("count > 0 ~ year + s(depth, bs = 'cr', k = 6)", "binomial('cloglog')", "GCV.Cp", gamma = 1.4),
  gamma_gcv = case("amount ~ s(depth, bs = 'ps') + s(vessel, bs = 're')", "Gamma('log')", "GCV.Cp"),
  ml = case("log(amount) ~ year + s(depth, m = 3) + te(lon, lat, bs = c('tp', 'ps'), k = 5)", method = "ML"),
  by = case("amount ~ area + s(depth, by = area, k = 5) + s(lat, by = hours, k = 4)", "Gamma('log')", weights = "w"),
  cyclic = case("log(amount) ~ s(month, bs = 'cc', k = 7) + s(depth, bs = 'ts') + s(vessel, bs = 're')", knots = ends),
  select = case("log(amount) ~ s(depth) + s(hours) + s(month, k = 4, fx = TRUE)", select = TRUE, gamma = 1.4),
  interaction = case("count ~ s(lon, k = 5) + s(lat, k = 5) + ti(lon, lat, k = 4) + offset(log(hours))", "nb()"),
  side = case("count ~ s(lat, k = 5) + te(lon, lat, k = 4)", "quasipoisson()"),
  three = case("log(amount) ~ te(lon, lat, month, d = c(2, 1), bs = c('tp', 'cc'), k = c(8, 4))", knots = ends),
  tweedie = case("weight ~ year + s(depth, k = 6)", "tw()", weights = "w"),
  slopes = case("log(amount) ~ s(depth, k = 6) + s(vessel, hours, bs = 're') + s(year, area, bs = 're')"))
new <- transform(d[1:8, ], depth = 2 * depth)
fits <- lapply(cases, function(case) {
  d$.w <- if (is.null(case$weights)) 1 else d$w
  m <- gam(as.formula(case$formula), eval(parse(text = case$family)), d, weights = .w, method = case$method,
           knots = case$knots, select = isTRUE(case$select), gamma = if (is.null(case$gamma)) 1 else case$gamma,
           control = gam.control(epsilon = 1e-10, newton = list(conv.tol = 1e-9), mgcv.tol = 1e-10))
  s <- summary(m); p <- predict(m, new, se.fit = TRUE)
  list(case = case, labels = I(rownames(s$s.table)), table = unname(s$s.table), coef = I(unname(s$p.coeff)),
       se = I(unname(s$p.table[, 2])), deviance = deviance(m), dispersion = m$sig2, aic = AIC(m), score = unname(m$gcv.ubre),
       fit = as.vector(p$fit), fit_se = as.vector(p$se.fit))
})

terms <- c("s(depth, k = 6)", "s(lon, lat, k = 8)", "s(depth, bs = 'ts', k = 5, m = 1)", "s(depth, m = c(2, 0), k = 6)",
           "s(depth, bs = 'cr', k = 5)", "s(month, bs = 'cc', k = 5)", "s(depth, bs = 'ps', k = 7, m = c(3, 1))",
           "te(lon, depth, k = 3)", "ti(lon, depth, k = 4, bs = 'tp')", "te(depth, area, k = 3, bs = c('cr', 're'))")
bases <- lapply(setNames(terms, terms), function(term) {
  b <- smoothCon(eval(parse(text = term)), d, absorb.cons = TRUE)[[1]]
  list(rows = signif(b$X[1:5, ], 9), penalties = lapply(b$S, function(S) signif(S / max(abs(S)), 9)))
})

m <- gam(log(amount) ~ s(depth, k = 6) + s(I(depth / 51.3 + lat + hours / 97), k = 5), data = d, method = "REML")
means <- summary(emmeans::emmeans(gam(log(amount) ~ year + area + s(depth, by = area, k = 5), data = d, method = "REML"), "year"))
many <- data.frame(x = (1:2500 * 0.618034) %% 7 - 3, z = (1:2500 * 0.414214) %% 1)
write_json(list(fits = fits, bases = bases, concurvity = unname(t(concurvity(m)[, -1])), k_index = k.check(m)[2, 3],
                means = list(estimate = means$emmean, se = means$SE), summary = capture.output(print(summary(m))),
                sampled = smoothCon(s(x, z, k = 8), many, absorb.cons = TRUE)[[1]]$X[1:3, ]),
           "smooths.json", auto_unbox = TRUE, digits = 9, na = "null")
