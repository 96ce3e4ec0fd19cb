// Runs a CUDA kernel on the CPU. Each thread of a block is a fiber. Warps run in random order, each
// as far as it can, so that they drift apart as much as the barriers allow. Every array, and shared
// memory, is an allocation of its exact size, for AddressSanitizer to watch.
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <type_traits>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define SHARED_MEMORY(name) char* name = emulator::shared
#define __syncthreads() emulator::wait(__LINE__)

struct { unsigned x; } threadIdx, blockIdx, blockDim;

namespace emulator {
enum { READY = 0, SHUFFLING = -1, ENDED = -2 };  // a positive state is the line of a barrier
struct Fiber {
  ucontext_t context;
  std::vector<char> stack = std::vector<char>(1 << 15);
  int state;
  long long offered, published;
};
std::vector<Fiber> fibers;
ucontext_t scheduler;
std::function<void()> body;
char* shared;

void require(bool holds, const char* what) {
  if (!holds) fprintf(stderr, "emulator: %s\n", what), exit(3);
}

void wait(int state) {
  fibers[threadIdx.x].state = state;
  swapcontext(&fibers[threadIdx.x].context, &scheduler);
}

std::vector<int> shuffled(int count) {
  static std::mt19937 random(1);
  std::vector<int> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  return order;
}

void run_warp(int first) {
  do {
    for (int lane = 0; lane < 32; ++lane) fibers[first + lane].published = fibers[first + lane].offered;
    for (int lane : shuffled(32)) swapcontext(&scheduler, &fibers[threadIdx.x = first + lane].context);
    for (int lane = 0; lane < 32; ++lane)
      require(fibers[first + lane].state == fibers[first].state, "a warp diverged at a barrier");
  } while (fibers[first].state == SHUFFLING);
}

void run_block(size_t shared_bytes) {
  memset(shared = (char*)malloc(shared_bytes), 0x5A, shared_bytes);
  for (Fiber& fiber : fibers) {
    getcontext(&fiber.context);
    fiber.context.uc_stack = {fiber.stack.data(), 0, fiber.stack.size()};
    makecontext(&fiber.context, [] { body(), wait(ENDED); }, 0);
    fiber.context.uc_stack = {};  // or AddressSanitizer would forget the stack's guards at each switch
  }
  do {
    for (int warp : shuffled(blockDim.x / 32)) run_warp(32 * warp);
    for (Fiber& fiber : fibers) require(fiber.state == fibers[0].state, "warps met different barriers");
  } while (fibers[0].state != ENDED);
  free(shared);
}

// On standard input: the grid, block and shared sizes, the number of arguments, and each argument
// as this header and its bytes. The arrays go back on standard output.
struct Argument { long long is_array, is_float, item_bytes, bytes; char* data; };

template <class T> T unpack(const Argument& argument) {
  using Item = std::remove_cv_t<std::remove_pointer_t<T>>;
  require(argument.is_array == std::is_pointer_v<T>, "an array was passed for a number, or the reverse");
  if constexpr (std::is_arithmetic_v<Item>)
    require(argument.item_bytes == sizeof(Item) && argument.is_float == std::is_floating_point_v<Item>,
            "an argument has the wrong type");
  if constexpr (std::is_pointer_v<T>) return (T)argument.data;
  else return *(T*)argument.data;
}

template <class... T, size_t... I>
void prepare(void (*kernel)(T...), std::vector<Argument>& arguments, std::index_sequence<I...>) {
  body = [=, &arguments] { kernel(unpack<T>(arguments[I])...); };
}

template <class... T> int launch(void (*kernel)(T...)) {
  long long sizes[4];
  require(fread(sizes, 8, 4, stdin) == 4 && sizes[3] == sizeof...(T), "the number of arguments is wrong");
  std::vector<Argument> arguments(sizeof...(T));
  for (Argument& a : arguments) {
    require(fread(&a, 8, 4, stdin) == 4, "the input ends early");
    require(fread(a.data = (char*)malloc(a.bytes), 1, a.bytes, stdin) == a.bytes, "the input ends early");
  }
  prepare(kernel, arguments, std::index_sequence_for<T...>());
  fibers.resize(blockDim.x = sizes[1]);
  for (int block : shuffled(sizes[0])) blockIdx.x = block, run_block(sizes[2]);
  for (Argument& a : arguments) fwrite(a.data, 1, a.is_array * a.bytes, stdout), free(a.data);
  return 0;
}
}  // namespace emulator

template <class T> T __shfl_xor_sync(unsigned, T value, int mask) {
  memcpy(&emulator::fibers[threadIdx.x].offered, &value, sizeof value);
  emulator::wait(emulator::SHUFFLING);
  memcpy(&value, &emulator::fibers[threadIdx.x ^ mask].published, sizeof value);
  return value;
}

unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
