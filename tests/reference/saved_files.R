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

# What haven carries over from SPSS and Stata, with what R counts as missing.
carried <- data.frame(cpue = 1:5)
carried$sea_state <- haven::labelled_spss(c(1, 2, 8, 3, 8), c(unknown = 8), na_values = 8)
carried$depth <- haven::labelled_spss(c(40, 990, 55, 999, 61), na_range = c(990, Inf))
carried$port <- haven::labelled_spss(c("A", "?", "B", "A", "B"), na_values = "?")
carried$gear <- haven::labelled_spss(c(2, 1, 9, 2, NA), c(trawl = 1, longline = 2, unknown = 9), na_values = 9)
carried$month <- structure(c(516, 527, NA, -1, 0), format.stata = "%tm")
saveRDS(carried, at("carried.rds"))
write.csv(sapply(carried, is.na), at("carried.csv"), row.names = FALSE)

zones <- c("UTC+10", "GMT+5", "UTC-05:30", "Etc/GMT+3", "<+03>-3", "EST5EDT", "CET-1CEST,M3.5.0,M10.5.0/3", "Asia/Kathmandu")
moments <- c(1009836000, 1025474400, NA, 1017536399, 1017536400)
zoned <- data.frame(lapply(setNames(zones, zones), function(zone) .POSIXct(moments, zone)), check.names = FALSE)
saveRDS(zoned, at("zones.rds"))
write.csv(sapply(zoned, format, "%Y-%m-%d %H:%M:%S"), at("zones.csv"), row.names = FALSE)

stations <- data.frame(cpue = c(0, 1.5, 2), lon = c(-84.5, -83.25, -85), lat = c(27, 26.5, 28.75))
points <- stations
sp::coordinates(points) <- ~ lon + lat
saveRDS(points, at("sp_points.rds"))
saveRDS(sf::st_as_sf(stations, coords = c("lon", "lat"), crs = 4326), at("sf_points.rds"))
