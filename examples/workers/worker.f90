! A framesearch worker in Fortran 2008. It calls curl, and keeps that call's files in the working folder.
! Build: gfortran -o worker worker.f90
! Usage: ./worker http://127.0.0.1:8000/v1/sessions/NAME WORKER_NAME
program worker
  use iso_fortran_env, only: error_unit, int64, real64
  implicit none
  character(len=512) :: session, name
  character(len=16384) :: line
  character(len=64) :: told
  real(real64), allocatable :: x(:)
  integer(int64) :: id
  integer :: i
  logical :: finished, met = .false.

  call get_command_argument(1, session)
  call get_command_argument(2, name)
  if (name == '' .or. scan(session//name, "'") > 0) error stop 'usage: worker SESSION_URL WORKER_NAME'
  do
    call post('ask?worker='//trim(name)//'&wait=60', '')  ! The line is "ID X1 X2 ...", or empty.
    if (line == '' .and. finished) exit
    if (line == '') cycle
    allocate (x(count([(line(i:i) == ' ', i=1, len_trim(line))])))
    read (line, *) id, x
    write (told, '(i0, 1x, es25.16e3)') id, evaluate(x)
    call post('tell', trim(told))
    deallocate (x)
  end do

contains

  ! Your function. Return NaN for a point that cannot be evaluated.
  real(real64) function evaluate(x)
    real(real64), intent(in) :: x(:)
    integer :: i
    evaluate = sum((x - [(i, i=1, size(x))])**2)
  end function

  ! Sets `line` and `finished`. It waits out a restart, as every call here is safe to repeat.
  subroutine post(route, body)
    character(len=*), intent(in) :: route, body
    character(len=:), allocatable :: file
    integer :: attempt, exit_status, code, unit, io
    logical :: is_ours, is_refusal

    file = trim(name)//'.answer'
    do attempt = 1, 600
      call execute_command_line('echo "Authorization: Bearer $FRAMESEARCH_TOKEN" | curl -si --max-time 120 -H @-' &
        //" -H 'Content-Type: text/plain' -H 'Accept: text/plain' --data-raw '"//body//"' '" &
        //trim(session)//'/'//route//"' > '"//file//"'", exitstat=exit_status)
      open (newunit=unit, file=file)
      code = 0
      finished = .false.
      is_ours = .false.
      is_refusal = .false.
      read (unit, '(a)', iostat=io) line
      if (exit_status == 0) read (line(index(line, ' '):), *) code
      do while (io == 0 .and. len_trim(line) > 1)  ! The headers end with an empty line.
        if (index(line, 'tatus: finished') > 0) finished = .true.  ! Framesearch-Status, in either case.
        if (index(line, 'ramesearch-') > 0) is_ours = .true.
        if (index(line, 'problem+json') > 0) is_refusal = .true.
        read (unit, '(a)', iostat=io) line
      end do
      read (unit, '(a)', iostat=io) line
      if (io /= 0) line = ''
      close (unit, status='delete')
      ! A proxy may answer anything while the server restarts, so only the server's own answers count.
      met = met .or. is_ours
      if (code == 200 .and. is_ours) return
      if (code >= 200 .and. code < 500 .and. (is_refusal .or. .not. met)) exit
      if (attempt == 1) write (error_unit, '(a)') 'no answer from '//trim(session)//'; trying again'
      call execute_command_line('sleep 1')
    end do
    write (error_unit, '(a)') 'giving up: '//trim(line)
    if (allocated(x)) write (error_unit, '(a, *(es25.16e3))') 'not stored: the result'//body(index(body, ' '):)//' at', x
    stop 1
  end subroutine
end program
