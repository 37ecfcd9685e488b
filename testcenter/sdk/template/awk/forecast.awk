# Expects earthquakes where there were some, at the rate at which they came.

# Days since the year 0, from an ISO time. March starts the year, so that a leap day comes last.
function days(time,    year, month) {
    month = substr(time, 6, 2) + 0
    year = substr(time, 1, 4) - (month < 3)
    return 365 * year + int(year / 4) - int(year / 100) + int(year / 400) \
        + int((153 * ((month + 9) % 12) + 2) / 5) + substr(time, 9, 2) \
        + (substr(time, 12, 2) * 3600 + substr(time, 15, 2) * 60 + substr(time, 18, 2)) / 86400
}

# What follows the first mention of a key in job.json.
function value(key,    rest) {
    rest = substr(job, index(job, "\"" key "\":") + length(key) + 3)
    sub(/^[ "[]*/, "", rest)
    return rest
}

FILENAME ~ /job.json$/ { job = job $0; next }
# The history is the time in which the catalog was watching, and complete.
FNR == 1 { lowest = value("magnitudes") + 0; since = days(value("history")); past_days = value("history_days") + 0; next }

# cell,west,east,south,north,area_km2
FILENAME ~ /cells.csv$/ {
    west[$1] = $2; width[$1] = $3 - $2; south[$1] = $4; north[$1] = $5; area[$1] = $6
    total_area += $6
    cells++
    for (band = int($4 + 90); band < $5 + 90; band++) in_band[band, size[band]++] = $1
    next
}

# time,longitude,latitude,depth_km,magnitude,event_id
$5 + 1e-9 >= lowest && past_days && days($1) >= since {
    band = int($3 + 90)
    for (n = 0; n < size[band]; n++) {
        cell = in_band[band, n]
        if ($3 >= south[cell] && $3 < north[cell] && ($2 - west[cell] + 720) % 360 < width[cell]) {
            count[cell]++
            events++
            break
        }
    }
}

END {
    round_days = days(value("end")) - days(value("start"))
    scale = past_days ? round_days / past_days : 1
    print "cell,rate"
    # A fifth of the rate is spread evenly: one event in a cell with none would rank the model last.
    for (cell = 0; cell < cells; cell++)
        printf "%d,%.10g\n", cell, scale * (0.8 * count[cell] + (0.2 * events + 0.5) * area[cell] / total_area)
}
