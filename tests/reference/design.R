# What R's survey package answers on design.csv, a simulated survey. Run from this folder: Rscript design.R
suppressMessages({library(jsonlite); library(survey)})
set.seed(29)
areas <- c(north = 900, middle = 400, south = 1500)
tows <- do.call(rbind, lapply(2001:2004, function(year) {
  sizes <- c(north = 14, middle = if (year == 2004) 1 else 6, south = 12)
  stratum <- rep(names(sizes), sizes)
  data.frame(year, stratum, trip = sample(4, length(stratum), TRUE), swept = round(runif(length(stratum), 0.01, 0.03), 4),
             kg = round(rbinom(length(stratum), 1, 0.8) * rlnorm(length(stratum), match(stratum, names(areas)), 1), 2))
}))
write.csv(tows, "design.csv", row.names = FALSE, quote = FALSE)

answer <- function(ids, lonely) {
  options(survey.lonely.psu = lonely)
  rows <- lapply(split(tows, tows$year), function(one) {
    one$rate <- one$kg / one$swept
    one$weight <- areas[one$stratum] / ave(one$rate, one$stratum, FUN = length)
    design <- svydesign(ids, strata = ~stratum, weights = ~weight, data = one, nest = TRUE)
    design <- postStratify(design, ~stratum, data.frame(stratum = names(areas), Freq = areas))
    total <- svytotal(~rate, design)
    data.frame(total = coef(total), se = as.vector(SE(total)), mean = coef(svymean(~rate, design)))
  })
  as.list(do.call(rbind, rows))
}
write_json(list(remove = answer(~1, "remove"), average = answer(~1, "average"), trip = answer(~trip, "remove")),
           "design.json", digits = NA, pretty = TRUE)
