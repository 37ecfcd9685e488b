# Expects the next earthquake soon after the latest ones, and near them.
# It learns only from the targets of the walk. Earlier events are in catalog.csv, beside job.json.

function background(now) { return 0.5 * (targets + 1) / (now + 1) }
function omori(age) { return 0.03 / (age + 0.001) }
# Bhaskara's formula, in degrees, since BusyBox's awk may have no mathematics.
function cosine(angle) { return (32400 - 4 * angle * angle) / (32400 + angle * angle) }

BEGIN {
    getline job < (ENVIRON["TESTCENTER_INPUT"] "/job.json")
    area_km2 = substr(job, index(job, "\"area_km2\":") + 11) + 0
}

# event DAYS LONGITUDE LATITUDE DEPTH_KM MAGNITUDE IS_TARGET. The latest 20 targets are kept.
$1 == "event" && $7 { slot = targets++ % 20; days[slot] = $2; longitude[slot] = $3; latitude[slot] = $4 }

# Targets per day at each wait, if nothing happens until then. There are eight waits to a decade.
$1 == "when" {
    line = "rate"
    for (wait = 1e-6; wait < 1.1e4; wait *= 1.333521432) {
        rate = background($2)
        for (slot in days) rate += omori($2 + wait - days[slot])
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
            east = 111.2 * (($field - longitude[slot] + 540) % 360 - 180) * cosine(latitude[slot])
            north = 111.2 * ($(field + 1) - latitude[slot])
            spread = east * east + north * north + 100
            density += omori($2 - days[slot]) * 100 / (3.1416 * spread * spread)
        }
        line = line " " density
    }
    print line
    fflush()
}
