! Expects the next earthquake soon after the latest ones, and near them.
! It learns only from the targets of the walk. Earlier events are in catalog.csv, beside job.json.
program forecast
  use iso_fortran_env, only: dp => real64, output_unit
  implicit none
  integer, parameter :: latest = 100
  real(dp), parameter :: pi = acos(-1.0_dp)
  character(16384) :: line
  character(5) :: word
  real(dp) :: days(latest), longitude(latest), latitude(latest), east(latest), km2(latest)
  real(dp) :: now, area_km2, background, event(5), places(2, 256), values(256)
  integer :: targets = 0, kept, slot, asked, n, status

  call get_environment_variable("TESTCENTER_INPUT", line)
  open (10, file=trim(line)//"/job.json", action="read")
  read (10, "(a)") line
  read (line(index(line, '"area_km2":') + 11:), *) area_km2

  do
    read (*, "(a)", iostat=status) line
    if (status /= 0) exit
    read (line, *) word, now
    kept = min(targets, latest)
    background = 0.5_dp*(targets + 1)/(now + 1)
    select case (word)
    case ("when") ! targets per day at each wait, if nothing happens until then
      call answer("rate", [(background + sum(omori(now + 10**(n/8.0_dp) - days(:kept))), n=-48, 32)])
    case ("where") ! the density per km2 at each place, up to any factor
      asked = count([(line(n:n) == " ", n=1, len_trim(line))])/2
      read (line, *) word, now, places(:, :asked)
      do n = 1, asked
        east(:kept) = (modulo(places(1, n) - longitude(:kept) + 180, 360.0_dp) - 180)*cos(places(2, n)*pi/180)
        km2(:kept) = 111.2_dp**2*(east(:kept)**2 + (places(2, n) - latitude(:kept))**2)
        values(n) = background/area_km2 + sum(omori(now - days(:kept))*5/(2*pi*(km2(:kept) + 25)**1.5_dp))
      end do
      call answer("place", values(:asked))
    case ("event") ! longitude, latitude, depth, magnitude, is it a target?
      read (line, *) word, now, event
      if (event(5) == 0) cycle
      slot = mod(targets, latest) + 1
      days(slot) = now
      longitude(slot) = event(1)
      latitude(slot) = event(2)
      targets = targets + 1
    end select
  end do

contains

  elemental real(dp) function omori(age)
    real(dp), intent(in) :: age
    omori = 0.03_dp/(age + 0.001_dp)**1.1_dp
  end function

  subroutine answer(first_word, numbers)
    character(*), intent(in) :: first_word
    real(dp), intent(in) :: numbers(:)
    write (*, "(a, *(1x, es16.8e3))") first_word, numbers
    flush (output_unit)
  end subroutine
end program
