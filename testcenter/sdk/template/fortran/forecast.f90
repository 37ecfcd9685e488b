! Expects earthquakes where there were some, at the rate at which they came.
program forecast
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  character(:), allocatable :: job
  character(4096) :: input, output
  character(40) :: time, word
  real(dp), allocatable :: cells(:, :), counts(:)  ! a cell's west, east, south, north and area
  real(dp) :: lowest, deepest, longitude, latitude, depth, magnitude, since, round_days, past_days
  integer :: unit, status, bytes, cell, n

  call get_environment_variable("TESTCENTER_INPUT", input)
  call get_environment_variable("TESTCENTER_OUTPUT", output)

  open (newunit=unit, file=trim(input)//"/job.json", access="stream", action="read")
  inquire (unit, size=bytes)
  allocate (character(bytes) :: job)
  read (unit) job
  close (unit)
  word = value_of("magnitudes")
  read (word, *) lowest
  word = value_of("max_depth_km")
  deepest = huge(deepest)
  if (word /= "null") read (word, *) deepest
  ! The history is the time in which the catalog was watching, and complete.
  word = value_of("history_days")
  read (word, *) past_days
  since = huge(since)
  if (past_days > 0) since = days(value_of("history"))

  open (newunit=unit, file=trim(input)//"/cells.csv", action="read")
  n = -1
  do
    read (unit, *, iostat=status)
    if (status /= 0) exit
    n = n + 1
  end do
  allocate (cells(5, n), counts(n), source=0.0_dp)
  rewind (unit)
  read (unit, *)
  read (unit, *) (status, cells(:, cell), cell=1, n)
  close (unit)

  open (newunit=unit, file=trim(input)//"/catalog.csv", action="read")
  read (unit, *)
  do
    depth = 0  ! an empty field leaves it so
    read (unit, *, iostat=status) time, longitude, latitude, depth, magnitude
    if (status /= 0) exit
    if (magnitude + 1e-9_dp < lowest .or. depth > deepest .or. days(time) < since) cycle
    do cell = 1, n
      if (latitude < cells(3, cell) .or. latitude >= cells(4, cell)) cycle
      if (modulo(longitude - cells(1, cell), 360.0_dp) >= cells(2, cell) - cells(1, cell)) cycle
      counts(cell) = counts(cell) + 1
      exit
    end do
  end do
  close (unit)

  ! A fifth of the rate is spread evenly: one event in a cell with none would rank the model last.
  round_days = days(value_of("end")) - days(value_of("start"))
  if (past_days <= 0) past_days = round_days
  counts = 0.8_dp*counts + (0.2_dp*sum(counts) + 0.5_dp)*cells(5, :)/sum(cells(5, :))
  open (newunit=unit, file=trim(output)//"/forecast.csv", action="write")
  write (unit, "(a)") "cell,rate"
  write (unit, "(i0, ',', es23.15e3)") (cell - 1, counts(cell)*round_days/past_days, cell=1, n)
  close (unit)

contains

  ! The first number or text that follows a key in job.json.
  function value_of(key) result(text)
    character(*), intent(in) :: key
    character(40) :: text
    integer :: at
    at = index(job, '"'//key//'":') + len(key) + 3
    at = at + verify(job(at:), ' "[') - 1
    text = job(at:at + scan(job(at:), '",]}') - 2)
  end function

  ! Days since the year 0, from an ISO time. March starts the year, so that a leap day comes last.
  real(dp) function days(iso)
    character(*), intent(in) :: iso
    integer :: year, month, day, hour, minute, second
    read (iso, "(i4, 5(1x, i2))") year, month, day, hour, minute, second
    if (month < 3) year = year - 1
    days = 365*year + year/4 - year/100 + year/400 + (153*mod(month + 9, 12) + 2)/5 + day &
           + (hour*3600 + minute*60 + second)/86400.0_dp
  end function

end program
