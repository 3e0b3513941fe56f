# Use cpue from R without installing its R package. This loads the package's code, and defines what it exports:
#
#   source(reticulate::import("cpue_cli")$R_FILE)
#   model <- cpue$delta_glm(catch / hours ~ year + area, trips, family = "gamma")
#   model$index()$table

local({
  folder <- file.path(dirname(reticulate::import("cpue_cli")$R_FILE), "cpue")
  code <- new.env(parent = asNamespace("stats"))
  for (file in list.files(file.path(folder, "R"), "[.]R$", full.names = TRUE)) sys.source(file, code)

  declared <- parseNamespaceFile(basename(folder), dirname(folder))
  for (row in seq_len(nrow(declared$S3methods))) {
    generic <- declared$S3methods[row, 1]
    class <- declared$S3methods[row, 2]
    registerS3method(generic, class, code[[paste(generic, class, sep = ".")]], asNamespace("stats"))
  }
  list2env(mget(declared$exports, code), globalenv())
  invisible()
})
