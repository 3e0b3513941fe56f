# Saves simulated tables in the awkward ways that R, Stata, SPSS and SAS can, with what R itself reads in them.
# Run from this folder: Rscript saved_files.R
at <- function(name) file.path("tables", name)
tows <- data.frame(year = 2001:2003, area = c("Bah\u00eda", "NF", NA), cpue = c(0, 1.5, NA))

# Everything that a workspace may hold before the table.
clutter <- list(
  negated = Negate("%in%"), bytes = as.raw(1:3), roots = 1i, space = asNamespace("stats"), primitive = sum,
  compiled = compiler::cmpfun(function(x, ...) { for (i in x) if (i > 1) print(function(y) y + i) }),
  place = local({ self <- environment(); self }), pointer = new("externalptr"), long = 1:1e10,
  words = expression(a + b), deep = reformulate(paste0("x", 1:600)), object = setClass(
    "numWithId", representation(id = "character"), contains = "numeric")(1, id = "a")
)
fit <- glm(cpue ~ year, data = tows)
fit$family <- fit$family["linkinv"]  # keeps the file small
save(clutter, fit, tows, file = at("cluttered.RData"), compress = "xz")

numbers <- c(0.3, 0.1 * 3, NA, 1e5, 123456.7, 1e-4, 1 / 3, NaN)
converted <- function() data.frame(real = as.character(numbers), whole = as.character(c(1:6, NA, 100000L)))
saveRDS(converted(), at("converted.rds"))
write.csv(converted(), at("converted.csv"), row.names = FALSE, na = "")

days <- c("2003-12-31", NA, "0203-02-01")
dates <- data.frame(date = as.Date(days), fraction = as.Date(days) + 0.75)
dates$whole <- structure(as.integer(dates$date), class = c("IDate", "Date"))
dates$broken_down <- as.POSIXlt(paste(days, "23:30"), tz = "Pacific/Auckland", format = "%Y-%m-%d %H:%M")
dates$seconds <- as.POSIXct(dates$date) + 0
attr(dates$seconds, "tzone") <- "UTC"
dates$chron <- structure(as.numeric(dates$date - as.Date("1960-01-01")), origin = c(month = 1, day = 1, year = 1960),
                         class = c("dates", "times"))
dates$soak <- as.difftime(c(1.5, NA, 3), units = "hours")
saveRDS(dates, at("dates.rds"))

example <- list(about = "simulated", years = list(first = tows[1, ], rest = tows[2:3, ]),
                grid = matrix(1:4, 2, dimnames = list(c(2001, 2002), c("x", "y"))))
save(example, file = at("list.rda"))
saveRDS(tows, at("ascii.rds"), ascii = TRUE)
writeBin(serialize(tows, NULL, xdr = FALSE), at("native.rds"))
saveRDS(transform(tows, area = iconv(area, "UTF-8", "latin1")), at("latin1.rds"))

labelled <- transform(tows, day = as.Date(c("2003-12-31", NA, "2004-01-01")))
labelled$gear <- haven::labelled(c(2, 1, 2), c(trawl = 1, longline = 2))
haven::write_dta(labelled, at("tows.dta"))
haven::write_dta(labelled, at("tows_old.dta"), version = 8)
haven::write_sav(labelled, at("tows.sav"))
haven::write_xpt(labelled[1:4], at("tows.xpt"), version = 5)
haven::write_xpt(labelled[1:4], at("tows_v8.xpt"))
