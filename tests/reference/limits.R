# Writes R's confidence limits for GLMs of glm.csv to limits.json. Run in this folder: Rscript limits.R
# confint reads its limits off a spline through the profile, so the profile is taken in short steps.
library(MASS)
d <- read.csv("glm.csv")
cases <- list(
  c("cpue > 0 ~ area + depth", "binomial"),
  c("cbind(k, hooks) ~ zone + offset(log(hours))", "binomial(link = 'cloglog')"),
  c("count ~ area + log(hours)", "quasipoisson"),
  c("pos ~ zone * lat", "Gamma(link = 'log')"),
  c("log(pos) ~ area + depth", "gaussian"))
answers <- lapply(cases, function(case) {
  fit <- glm(as.formula(case[1]), eval(str2lang(case[2])), d)
  list(formula = case[1], family = case[2], wald = unname(confint.default(fit, level = 0.9)),
       profile = unname(confint(profile(fit, del = 0.1, maxsteps = 50), level = 0.9)))
})
jsonlite::write_json(answers, "limits.json", auto_unbox = TRUE, digits = 10)
