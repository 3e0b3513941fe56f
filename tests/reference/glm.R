# Simulates glm.csv and writes R's answers on it to glm.json. Run in this folder: Rscript glm.R
# Needs jsonlite, emmeans and car.
suppressMessages({library(jsonlite); library(splines); library(emmeans)})
icuSetCollate(locale = "en_US")
options(useFancyQuotes = FALSE, warn = -1)

set.seed(1)
n <- 240
pick <- function(x, ...) sample(x, n, TRUE, ...)
gaps <- function(x) replace(x, runif(n) < 0.05, NA)
d <- data.frame(
  year = pick(1999:2004), month = pick(1:12), area = pick(c("NC", "nf", "SF"), 2:4), zone = pick(c("in", "Out")),
  gear = pick(c("_x", "a b", "a-b", "ab", "Ab", "B", "10", "9")), night = pick(0:1), flag = pick(c(TRUE, FALSE)),
  depth = round(rgamma(n, 6, 1 / 12), 1), lat = round(rnorm(n, 52, 0.7), 3), temp = gaps(round(rnorm(n, 20, 3), 1)),
  sea = gaps(pick(c("calm", "rough"))), hours = pick(c(4, 6, 9, 12)), hooks = pick(5:30),
  w = round(runif(n, 0.3, 3), 2), w0 = pick(0:3))
rank <- match(d$area, c("NC", "nf", "SF"))
d$port <- paste0("p", rank, pick(0:11) %% (rank + 1))
d$boat <- paste0(d$port, "b", pick(0:1))
d$hole <- ifelse(d$year == 2000, "Out", d$zone)
d$date <- sprintf("%d-%02d-15", d$year, d$month)
eta <- 0.08 * (d$year - 2001) + 0.2 * rank - 0.004 * d$depth + 0.2 * d$night
d$pos <- round(rgamma(n, 4, 4 / exp(eta)), 3)
d$cpue <- d$pos * (runif(n) < plogis(eta))
d$count <- rpois(n, exp(eta) * d$hours / 2)
d$k <- rbinom(n, d$hooks, plogis(eta - 1))
write.csv(d, "glm.csv", row.names = FALSE, quote = FALSE, na = "")
d <- read.csv("glm.csv", na.strings = "")

case <- function(formula, family = "gaussian", ...) list(formula = formula, family = family, ...)
fit <- function(case, ...) {
  call <- list(quote(glm), as.formula(case$formula, globalenv()), str2lang(case$family), quote(d), ...)
  if (!is.null(case$weights)) call$weights <- str2lang(case$weights)
  if (!is.null(case$subset)) call$subset <- str2lang(case$subset)
  eval(as.call(call), globalenv())
}
answer <- function(cases, ask) lapply(cases, function(case) c(list(case = case), ask(fit(case), case)))
vector <- function(x) I(unname(x))

right_sides <- c(
  "zone:area + area * zone", "(area + zone + flag)^2 - area:zone", "area/zone/night", "(area + zone)/depth",
  "(area + night) %in% zone", "area:zone + zone:flag", "0 + depth:area + zone", "-1 + flag + area", "area - (zone - 1)",
  "depth^2 + area", "area + pos", "area - temp", "(area + zone + offset(lat/50))^2", "port + area", "area * port",
  "factor(year) * hole", "depth + I(2 * depth) + I(depth + 1)", "year + I(year^2)", "sea * zone + temp", "gear",
  "area * ns(depth, 3)", "ns(temp, knots = c(18, 22), Boundary.knots = c(15, 25))", "bs(depth, df = 5):zone",
  "bs(depth, df = 2)", "bs(pmin(depth, 70), df = 6)", "bs(depth, degree = 1, knots = quantile(depth, c(0.3, 0.6)))",
  "poly(depth, 3) + temp", "polym(lat, depth, degree = 2)", "poly(depth, 2, raw = TRUE)", "scale(depth) * scale(temp)",
  "scale(cbind(lat, depth))", "cut(depth, 4)", "cut(depth, c(30, 50, 1e4), right = FALSE)",
  "cut(depth, quantile(depth), include.lowest = TRUE)", "factor(findInterval(depth, c(50, 80)))",
  "ordered(month)", "ordered(hours) * zone", "relevel(factor(month), 7) + relevel(factor(area), ref = 'SF')",
  "factor(year, levels = rev(sort(unique(year))))", "factor(night, labels = 'n') + factor(sea, exclude = NULL)",
  "factor(area, exclude = 'NC') + addNA(sea)", "reorder(area, depth)", "factor(hours/3)",
  "interaction(area, zone)", "interaction(area, zone, lex.order = TRUE, sep = '_')", "paste(area, night)",
  "substr(port, 1, 2) + nchar(gear) + grepl('^a|9', gear) + endsWith(boat, '1')",
  "format(as.Date(date), '%y') + as.numeric(as.Date(date))", "C(factor(area), sum) * C(factor(hours), helmert)",
  "I(depth > 60 & lat < 52 | !flag) + I(xor(flag, night)) + I(area > 'NC') + I(month %in% 6:8) + is.na(temp)",
  "I(-2^2 * depth) + I(2^-night) + I(depth%%7) + I(depth%/%7) + I(lat/2/3 - 1 - 2) + I(100000 * w)",
  "log(depth, 10) + log1p(count) + sqrt(temp - 15) + sin(2 * pi * month/12) + cospi(month/6) + round(lat, 1)",
  "I(temp - mean(temp, na.rm = TRUE)) + I(depth/max(depth, lat)) + as.numeric(factor(area)) + signif(w, 1)",
  "ifelse(depth > 60, 'deep', ifelse(depth > 40, 'Mid', NA)) + ifelse(is.na(temp), 20, temp)")
links <- function(formula, family, ...) lapply(c(...), function(link) case(formula, sprintf("%s('%s')", family, link)))
fits <- c(
  lapply(paste("pos ~", right_sides), case),
  links("cpue > 0 ~ area + depth", "binomial", "logit", "probit", "cloglog", "cauchit", "log"),
  links("count ~ area + hours", "poisson", "log", "sqrt", "identity"),
  links("pos ~ area + depth", "Gamma", "inverse", "log", "identity"),
  links("pos ~ area + night", "inverse.gaussian", "1/mu^2", "log"),
  links("pos ~ area + depth", "gaussian", "log", "inverse"),
  list(case("count ~ 0 + area + offset(log(hours))", "poisson", weights = "w0"),
       case("cpue ~ area + offset(log(hours))", "quasipoisson", weights = "w * temp"),
       case("pos ~ area", "quasi(link = 'log', variance = 'mu^2')"),
       case("cbind(k, hooks - k) ~ area", "binomial", weights = "w"), case("k/hooks ~ area", "binomial", weights = "hooks"),
       case("factor(area) ~ depth", "quasibinomial"), case("pos ~ area", "Gamma", weights = "w"),
       case("cpue > 0 & port != 'p21' ~ port", "binomial"),
       case("log(cpue) ~ area", subset = "cpue > 0 & (temp > 18 | sea == 'calm') & date >= '2000-01-01'")))

means <- function(right_side, by, ...) lapply(c("equal", "proportional"), function(margins)
  case(paste("count ~ factor(year) +", right_side), "quasipoisson", by = I(by), margins = margins, ...))
grids <- c(
  means("area * zone + poly(depth, 2) + offset(log(hours))", c("year", "zone")), means("area + port + night", "year"),
  means("area + port + night", "area"), means("area + port", "port"), means("area/zone + temp", "area"),
  means("area + flag", "year", weights = "w0"), means("hole + factor(year):hole", "year"),
  means("cut(depth, c(0, 50, 90, 500))", "year"), means("area + port + boat", "year")[1])

printed <- list(
  case("pos ~ factor(year) + area + depth"), case("cpue > 0 ~ area + poly(depth, 2) + temp", "binomial"),
  case("count ~ area + port + offset(log(hours))", "poisson"), case("pos ~ night + I(lat/1e+05)", "Gamma('log')"),
  case("cpue ~ area + hours", "quasipoisson"))
text <- function(x) paste(capture.output(print(x)), collapse = "\n")

answers <- list(
  fits = answer(fits, function(m, case) {
    rows <- head(names(which(m$prior.weights > 0)), 3)
    new <- predict(m, type = "response", se.fit = TRUE)
    list(names = I(names(coef(m))), coef = vector(coef(m)), se = vector(sqrt(diag(vcov(m)))), nobs = nobs(m),
         statistics = c(deviance(m), m$null.deviance, summary(m)$dispersion, AIC(m), m$df.residual, m$iter),
         rows = as.integer(rows) - 1, predicted = vector(new$fit[rows]), predicted_se = vector(new$se.fit[rows]),
         hat = vector(hatvalues(m)[rows]), cook = vector(cooks.distance(m)[rows]), residuals = vector(resid(m)[rows]))
  }),
  means = answer(grids, function(m, case) {
    table <- suppressMessages(as.data.frame(
      emmeans(m, unclass(case$by), weights = case$margins, offset = 0, data = d[rownames(m$model), ])))
    list(levels = do.call(paste, table[case$by]), estimate = table$emmean, se = table$SE)
  }),
  printed = answer(printed, function(m, case) list(
    summary = text(summary(m)), print = text(m), anova = text(anova(m, test = "Chisq")),
    drop1 = text(drop1(m, test = "F")), add1 = text(add1(m, ~ . + w + gear, test = "Chisq")),
    anova_rao = text(anova(m, test = "Rao")), drop1_rao = text(drop1(m, test = "Rao")),
    # With an offset, add1's scores contradict those of anova, drop1 and statmod.
    add1_rao = if (is.null(m$offset)) text(add1(m, ~ . + w + zone, test = "Rao")) else NA,
    compare_rao = text(anova(m, update(m, . ~ . + zone), m, test = "Rao")))))
options(contrasts = c("contr.sum", "contr.poly"))
answers$type3 <- answer(
  list(case("cpue > 0 ~ factor(year) * zone + depth * flag", "quasibinomial"),
       case("pos ~ area * ns(depth, 2) + ordered(hours)", "Gamma('log')", weights = "w")),
  function(m, case) as.list(car::Anova(m, type = 3, test.statistic = "Wald")[-1, c("Df", "Chisq")]))

lines <- lapply(answers, function(group)
  paste(sapply(group, toJSON, auto_unbox = TRUE, digits = I(9), na = "null"), collapse = ",\n"))
writeLines(c("{", paste(sprintf('"%s": [\n%s\n]', names(lines), lines), collapse = ",\n"), "}"), "glm.json")
