# Expects earthquakes near past ones, at the rate at which they came.
# In an R session, first run Sys.setenv(TESTCENTER_INPUT = "DIR") for a folder that --save-input wrote.

input <- Sys.getenv("TESTCENTER_INPUT")
output <- Sys.getenv("TESTCENTER_OUTPUT", tempdir())
job <- jsonlite::fromJSON(file.path(input, "job.json"))
cells <- read.csv(file.path(input, "cells.csv"))
events <- read.csv(file.path(input, "catalog.csv"))
set.seed(job$seed)

days <- function(time) as.numeric(as.POSIXct(time, "UTC", format = "%Y-%m-%dT%H:%M:%OS")) / 86400
round_days <- days(job$end) - days(job$start)
# The history is the time in which the catalog was watching, and complete.
past_days <- if (job$history_days > 0) job$history_days else round_days
since <- if (job$history_days > 0) days(job$history[1, 1]) else Inf

counts <- events$magnitude + 1e-9 >= job$magnitudes[1] & days(events$time) >= since
if (!is.null(job$target$max_depth_km)) {
  counts <- counts & (is.na(events$depth_km) | events$depth_km <= job$target$max_depth_km)
}
longitude <- (cells$west + cells$east) / 2
latitude <- (cells$south + cells$north) / 2
mass <- numeric(nrow(cells))
inside <- 0
for (n in which(counts)) {
  east <- (events$longitude[n] - longitude + 180) %% 360 - 180
  north <- events$latitude[n] - latitude
  if (!any(abs(east) <= (cells$east - cells$west) / 2 & abs(north) <= (cells$north - cells$south) / 2)) next
  km2 <- 111.2^2 * ((east * cospi(events$latitude[n] / 180))^2 + north^2)
  kernel <- cells$area_km2 * exp(-(km2 - min(km2)) / (2 * job$options$bandwidth_km^2))
  mass <- mass + kernel / sum(kernel)
  inside <- inside + 1
}

# A tenth of the rate is spread evenly: one event in a cell with none would rank the model last.
even <- cells$area_km2 / sum(cells$area_km2)
rate <- (0.9 * mass + (0.1 * inside + 0.5) * even) * round_days / past_days
write.csv(data.frame(cell = cells$cell, rate = rate), file.path(output, "forecast.csv"), row.names = FALSE)
