source(reticulate::import("cpue_cli")$R_FILE)
message_of <- function(code) tryCatch(code, condition = conditionMessage)

trips <- cpue$datasets$simulate_logbook(trips = 600, vessels = 6)
trips$area <- factor(trips$area, c("south", "north", "central"))
trips$size <- cut(trips$hours, 3, ordered_result = TRUE)
trips$port <- ifelse(trips$hours > 5, "\u00cdsafj\u00f6r\u00f0ur", NA)
trips$date <- as.Date("2011-01-01") + c(NA, 2:600)
trips$night <- c(NA, trips$hours[-1] > 6)
trips$`bottom temp` <- c(NA, cos(2:600))

# A data frame comes back as it went.
back <- cpue$glm(cpue ~ depth, trips)$data
stopifnot(all.equal(back, trips))

# R's own call, with unquoted columns and a variable of the workspace, gives R's own numbers.
deepest <- 70
formula <- round(catch) ~ area + size + `bottom temp`
ours <- suppressWarnings(cpue$glm(formula, poisson, trips, subset = depth < deepest, offset = log(hours)))
theirs <- glm(formula, poisson, trips, subset = depth < deepest, offset = log(hours))
stopifnot(
  all.equal(coef(ours), coef(theirs)),
  all.equal(AIC(ours), AIC(theirs)),
  all.equal(predict(ours, trips[2:5, ], type = "response"), predict(theirs, trips[2:5, ], type = "response")),
  all.equal(as.matrix(confint(ours)), suppressMessages(confint(theirs)), tolerance = 1e-4),
  all.equal(coef(suppressWarnings(update(ours, . ~ . - area))), coef(update(theirs, . ~ . - area)))
)

# Counts, named vectors and results go in; tables and figures come out.
model <- selection$step_aic(cpue$delta_glm(catch / hours ~ year + area, trips), keep = ~area)$model
weights <- c(south = 2, north = 1, central = 1.5)
index <- model$index(area = "area", area_weights = weights, variance = "bootstrap", replicates = 20)
stopifnot(identical(as.data.frame(index)$year, as.numeric(2011:2020)), is.data.frame(diagnostics$diagnose(model)$table))
png("index.png", 700, 400)
plot(index)
dev.off()

# Errors and warnings are R's, and name the rows as R prints them.
stopifnot(
  grepl('Did you mean "year"', message_of(cpue$delta_glm(cpue ~ yr, trips))),
  grepl("row 301", message_of(cpue$glm(cpue ~ depth, transform(trips, depth = replace(depth, 301, NA))[300:600, ])))
)
