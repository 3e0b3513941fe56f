# Writes one simulated logbook in the formats that R makes, and R's answers about names and quantile bins.
# Run from this folder: Rscript tables.R
set.seed(6)
n <- 90
trips <- data.frame(
  year = rep(2003:2005, each = n / 3),
  area = sample(c("NC", "SF", "NF"), n, TRUE),
  port = sample(c("Key West", "Pointe-\u00e0-Pitre", "Ocracoke"), n, TRUE),
  hooks = sample(c(450, 800, 1200, 3000), n, TRUE),
  depth = replace(round(runif(n, 10, 90), 1), c(4, 40), NA),
  cpue = round(rlnorm(n) * rbinom(n, 1, 0.7), 4)
)
dir.create("tables", showWarnings = FALSE)
at <- function(name) file.path("tables", name)

write.csv(trips, at("clean.csv"), row.names = FALSE, quote = FALSE, na = "", fileEncoding = "UTF-8")
write.csv(trips, at("write_csv.csv"), fileEncoding = "UTF-8")
write.csv2(trips, at("write_csv2.csv"), fileEncoding = "CP1252")
write.table(trips, at("write_table.txt"), fileEncoding = "UTF-8")
saveRDS(trips, at("trips.rds"))
saveRDS(trips, at("version2.rds"), version = 2, compress = "xz")
saveRDS(tibble::as_tibble(trips), at("tibble.rds"), compress = "bzip2")
haven::write_sas(trips, at("trips.sas7bdat"))
sas <- gzfile(at("trips.sas7bdat.gz"), "wb")
writeBin(readBin(at("trips.sas7bdat"), "raw", 1e6), sas)
close(sas)
unlink(at("trips.sas7bdat"))

helper <- function(x) x + 1
save(helper, trips, file = at("one_table.RData"))
unevaluated <- (function(lazy) function() lazy)(1 + 1)  # holds an unbound value, as every fitted glm does
save(unevaluated, trips, file = at("workspace.RData"))
types <- data.frame(
  zone = factor(c("outer", NA, "inner"), levels = c("outer", "mid", "inner")),
  size = ordered(c("small", "large", "small"), levels = c("small", "large")),
  area = c("NA", NA, "SF"),
  night = c(TRUE, NA, FALSE),
  count = c(1L, NA, 3L),
  day = as.Date(c("2003-12-31", NA, "2004-01-01")),
  hauled = as.POSIXct(c("2003-12-31 23:30", NA, "2004-01-01 00:30"), tz = "America/New_York"),
  id = bit64::as.integer64(c("90071992547409931", NA, "90071992547409932"))
)
types$scaled <- scale(c(1, 2, 3))
save(trips, types, file = at("two_tables.RData"))
saveRDS(1:3, at("vector.rds"))

names <- c("bottom temp", "catch (kg)", "2003", "% cover", "gear-type", "_id", "a\u00f1o 1")
bins <- function(x, k) {
  cuts <- droplevels(cut(x, unique(quantile(x, 0:k / k, na.rm = TRUE)), include.lowest = TRUE, dig.lab = 6))
  list(levels = I(levels(cuts)), codes = as.integer(cuts))
}
jsonlite::write_json(
  list(
    names = as.list(setNames(make.names(names), names)),
    bins = list(depth_4 = bins(trips$depth, 4), hooks_4 = bins(trips$hooks, 4), cpue_5 = bins(trips$cpue, 5),
                cpue_10 = bins(trips$cpue, 10), depth_3 = bins(trips$depth, 3))
  ),
  "tables.json", auto_unbox = TRUE, na = "null"
)
