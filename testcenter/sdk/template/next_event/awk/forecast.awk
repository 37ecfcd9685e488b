# Expects the next earthquake soon after the latest ones, and near them.
# It learns only from the targets of the walk. Earlier events are in catalog.csv, beside job.json.

function background(now) { return 0.5 * (targets + 1) / (now + 1) }
function omori(age) { return 0.03 / (age + 0.001) ^ 1.1 }

BEGIN {
    getline job < (ENVIRON["TESTCENTER_INPUT"] "/job.json")
    area_km2 = substr(job, index(job, "\"area_km2\":") + 11) + 0
    pi = atan2(0, -1)
}

# event DAYS LONGITUDE LATITUDE DEPTH_KM MAGNITUDE IS_TARGET. The latest 20 targets are kept.
$1 == "event" && $7 { slot = targets++ % 20; days[slot] = $2; longitude[slot] = $3; latitude[slot] = $4 }

# Targets per day at each wait, if nothing happens until then. The waits are 10 ^ (step / 8) days.
$1 == "when" {
    line = "rate"
    for (step = -48; step <= 32; step++) {
        rate = background($2)
        for (slot in days) rate += omori($2 + 10 ^ (step / 8) - days[slot])
        line = line " " rate
    }
    print line
    fflush()
}

# The density per km2 at each place, up to any factor.
$1 == "where" {
    line = "place"
    for (field = 3; field < NF; field += 2) {
        density = background($2) / area_km2
        for (slot in days) {
            east = (($field - longitude[slot] + 540) % 360 - 180) * cos(latitude[slot] * pi / 180)
            km2 = 111.2 ^ 2 * (east ^ 2 + ($(field + 1) - latitude[slot]) ^ 2)
            density += omori($2 - days[slot]) * 5 / (2 * pi * (km2 + 25) ^ 1.5)
        }
        line = line " " density
    }
    print line
    fflush()
}
