/* Debian 12's qemu-user does not know the termios2 requests with which serial ports are opened. Preloaded, this makes
 * them the older ones. Their structure is the same but for the speed, which a pseudo-terminal does not have. */
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <asm/unistd.h>

long syscall(long number, ...);

int ioctl(int file, unsigned long request, void *argument) {
  if (request == TCGETS2) request = TCGETS;
  if (request == TCSETS2) request = TCSETS;
  return syscall(__NR_ioctl, file, request, argument);
}
