// heddle: -- --target=x86_64-linux-gnu
// heddle: -- --target=i386-linux-gnu
void reach_error(void);
#define check(condition) ((condition) ? (void)0 : reach_error())

int main(void) {
  int word = 5, value = 2, old, *pointer = 0, *other = &word;
  unsigned bits[2] = {0, 0};
  char flag;

  __asm__ volatile("lock; xaddl %0, %1" : "+r"(value), "+m"(word));
  check(value == 5 && word == 7); // holds
  __asm__ volatile("lock cmpxchgl %3, %1\n\tsete %0" : "=q"(flag), "+m"(word), "=a"(old) : "r"(1), "2"(6));
  check(!flag && old == 7 && word == 7); // holds
  __asm__ volatile("lock cmpxchg %3, %1" : "=@ccz"(flag), "+m"(word), "+a"(old) : "r"(1));
  check(flag && word == 1); // holds
  __asm__ volatile("lock decl %0; setnz %1" : "+m"(word), "=q"(flag));
  check(!flag && word == 0); // holds
  __asm__ volatile("subl $3, %0; sets %1" : "+m"(word), "=q"(flag));
  check(flag && word == -3); // holds
  __asm__ volatile("xchg %0, %1" : "+r"(other), "+m"(pointer));
  check(!other && *pointer == -3); // holds

  __asm__ volatile("btsl %2, %1; sbb %0, %0" : "=r"(old), "+m"(bits[0]) : "r"(33));
  check(old == 0 && bits[0] == 0 && bits[1] == 2); // holds
  __asm__ volatile("lock; btrl $33, %1; setc %0" : "=q"(flag), "+m"(bits[1]));
  check(flag && bits[1] == 0); // holds
  __asm__ volatile("movb %b1, %0" : "+m"(bits[0]) : "q"(0x1ff));
  __asm__("bswap %0" : "+r"(bits[0]));
  check(bits[0] == 0xff000000); // holds

  __asm__ volatile("inb %w1, %b0" : "=a"(flag) : "Nd"(0x60));
  check(flag == 0); // fails?
}
