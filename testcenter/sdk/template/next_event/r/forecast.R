# Expects the next earthquake soon after the latest ones, and near them.
# It learns only from the targets of the walk. Earlier events are in catalog.csv, beside job.json.

job <- jsonlite::fromJSON(file.path(Sys.getenv("TESTCENTER_INPUT"), "job.json"))
latest <- matrix(0, 0, 3) # days, longitude, latitude
targets <- 0

background <- function(now) 0.5 * (targets + 1) / (now + 1)
omori <- function(age) 0.03 / (age + 0.001)^1.1
answer <- function(word, values) {
  cat(word, sprintf("%.9g", values), "\n")
  flush(stdout())
}

questions <- file("stdin", "r")
while (length(line <- readLines(questions, 1))) {
  words <- strsplit(line, " ")[[1]]
  numbers <- as.numeric(words[-1])
  now <- numbers[1]
  if (words[1] == "when") { # targets per day at each wait, if nothing happens until then
    answer("rate", background(now) + rowSums(omori(outer(job$waits_days, now - latest[, 1], "+"))))
  } else if (words[1] == "where") { # the density per km2 at each place, up to any factor
    places <- matrix(numbers[-1], 2)
    east <- (outer(places[1, ], latest[, 2], "-") + 180) %% 360 - 180
    km2 <- 111.2^2 * ((east * cospi(places[2, ] / 180))^2 + outer(places[2, ], latest[, 3], "-")^2)
    kernels <- 5 / (2 * pi * (km2 + 25)^1.5)
    answer("place", background(now) / job$area_km2 + kernels %*% omori(now - latest[, 1]))
  } else if (numbers[6] == 1) { # event: days, longitude, latitude, depth, magnitude, is it a target?
    targets <- targets + 1
    latest <- tail(rbind(latest, numbers[1:3]), 100)
  }
}
