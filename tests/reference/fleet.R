# R's answers for models with a large factor, on a simulated fleet. Run from this folder: Rscript fleet.R
options(warn = -1)
set.seed(21)
vessels <- 80
n <- 1200
boat <- c(seq_len(vessels), sample(vessels, n - vessels, TRUE, rlnorm(vessels, 0, 0.6)))
home <- sample(c("east", "north", "west"), vessels, TRUE)
trips <- data.frame(
  year = sample(2001:2006, n, TRUE),
  vessel = sprintf("v%02d", boat),
  port = home[boat],
  area = sample(c("a", "b", "c"), n, TRUE),
  hp = round(runif(vessels, 100, 900))[boat],
  depth = round(runif(n, 10, 90)),
  w = sample(0:3, n, TRUE, c(1, 6, 3, 2))
)
skill <- rnorm(vessels, 0, 0.4)[boat] + 0.1 * (trips$year - 2003) + 0.004 * trips$depth
trips$size <- signif(rgamma(n, 3, 3 / exp(skill)), 4)
trips$fish <- rpois(n, exp(skill - 0.5)) * !(boat %in% c(1, 17, vessels)) # the reference vessel catches nothing
trips$w[boat == 40] <- 0
write.csv(trips, "fleet.csv", row.names = FALSE, quote = FALSE)

case <- function(formula, family = "Gamma", link = "log", weights = NULL) {
  list(formula = formula, family = family, link = link, weights = weights)
}
cases <- list(
  case("size ~ factor(year) + vessel + area"),
  case("size ~ port + vessel + factor(year)"),
  case("size ~ vessel + port + hp + depth"),
  case("size ~ hp + I(hp^2) + port + vessel + depth", weights = "w"),
  case("size ~ factor(year) * port + vessel"),
  case("size ~ 0 + factor(year) + hp + vessel"),
  case("size ~ port / vessel + depth"),
  case("size ~ year + I(year^2) + vessel", "gaussian", "identity"),
  case("size ~ port + C(factor(vessel), sum) + depth"),
  case("size ~ C(factor(vessel), helmert) + hp"),
  case("size ~ hp + C(factor(vessel), SAS) + area"),
  case("size ~ depth + vessel:depth + area", "gaussian", "identity"),
  case("fish > 0 ~ factor(year) + vessel + depth", "binomial", "logit"),
  case("fish ~ vessel + port + factor(year)", "poisson")
)
rows <- c(2, 50, 300, 700, 1100)
answers <- lapply(cases, function(case) {
  trips$prior <- if (is.null(case$weights)) 1 else trips[[case$weights]]
  fit <- glm(as.formula(case$formula), get(case$family)(case$link), trips, weights = prior)
  se <- coef(fit)
  se[!is.na(se)] <- summary(fit)$coefficients[, 2]
  list(
    case = Filter(Negate(is.null), case), coef = unname(coef(fit)), se = unname(se),
    statistics = c(deviance(fit), fit$rank, fit$iter), rows = rows - 1,
    predicted_se = unname(predict(fit, se.fit = TRUE)$se.fit[rows]),
    dropped = drop1(fit)[-1, c("Df", "Deviance")]
  )
})
jsonlite::write_json(answers, "fleet.json", auto_unbox = TRUE, digits = I(9), na = "null", dataframe = "columns")
