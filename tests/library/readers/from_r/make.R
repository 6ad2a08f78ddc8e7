# Writes the invented files in this folder. Run it here, with the packages bit64 and haven.
save_column <- function(name, values) {
  frame <- data.frame(row = seq_len(NROW(values)))
  frame$x <- values
  saveRDS(frame, paste0(name, ".rds"))
}

save_column("integer64", bit64::as.integer64(c("3000000000", NA, "-1", "9007199254740993")))
save_column("na_values", haven::labelled_spss(c(1, 2, 3, 99), c(low = 1), na_values = 99, label = "Trust"))
save_column("na_range", haven::labelled_spss(c(1L, -8L, -9L, NA), na_range = c(-Inf, -1)))
save_column("as_character", as.character(c(100000L, NA, 7L)))
save_column("as_character_real", as.character(c(0.1 + 0.2, NA, 1e5)))
save_column("ts", ts(c(1.5, 2.5, 3.5), start = 2000))
save_column("strptime", strptime(c("2020-01-31 13:30", NA), "%Y-%m-%d %H:%M", tz = "Asia/Tokyo"))
save_column("berlin", as.POSIXct(c("2020-01-01", "2020-07-01"), tz = "Europe/Berlin"))
save_column("no_zone", .POSIXct(1577833200))
save_column("dates", .Date(c(18262, Inf, NA)))
save_column("scale", scale(c(1, 2, 3)))
save_column("poly", poly(c(1, 2, 3), 2, raw = TRUE))
save_column("add_na", addNA(factor(c("a", NA, "b"))))
save_column("ordered", factor(c("late", NA, "early"), c("early", "late"), ordered = TRUE))
save_column("unknown_class", structure(c(1, 2), class = "money"))
save_column("list", list(1:2, 3))
save_column("raw", as.raw(1:2))
save_column("latin1", iconv(c("S\u00e3o", "b"), "UTF-8", "latin1"))
save_column("unmarked", c(rawToChar(as.raw(c(0x53, 0xe3, 0x6f))), "b"))

saveRDS(data.frame(x = 1:2, row.names = c("Lyon", "Nice")), "row_names.rds")
saveRDS(data.frame(x = 1:2, x = 3:4, check.names = FALSE), "same_name.rds")

survey <- data.frame(x = c(1, 2, 4), y = c(2, 1, 5))
model <- lm(y ~ x, survey)
double <- compiler::cmpfun(function(x) 2 * x)
save(survey, model, double, file = "workspace.RData")
saveRDS(model, "model.rds")

ring <- diag(6)[c(2:6, 1), ]
saveRDS(ring, "ring.rds")
rownames(ring) <- c("f", "e", "d", "c", "b", "a")
saveRDS(ring, "named_ring.rds")

save_column("falling", 2020:2016)
save_column("long_ids", as.character(3606100010010001 + 0:4))
saveRDS(survey, "zstd.rds", compress = "zstd")
logit <- glm(x > 1 ~ 1, binomial, survey)
save(survey, logit, file = "with_glm.RData", compress = "xz")
