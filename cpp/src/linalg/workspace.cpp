// The room is one block, used as a stack. A loan that does not fit goes to the heap, and the block
// grows to what was needed the next time that it is empty.
#include "linalg/workspace.hpp"

#include <algorithm>
#include <new>

#include "linalg/memory.hpp"

namespace l1magic {
namespace {

constexpr std::size_t kLoanAlignment = 64;
// A small solve never outgrows this. Pages that it does not write cost nothing.
constexpr std::size_t kLeastBlock = std::size_t{1} << 16;

void* allocate_lines(std::size_t bytes) {
  void* memory = ::operator new(bytes, std::align_val_t{kLoanAlignment});
  prefer_large_pages(memory, bytes);
  return memory;
}
void free_lines(void* memory) { ::operator delete(memory, std::align_val_t{kLoanAlignment}); }

struct Room {
  int keepers;
  int loans;  // of the block
  char* block;
  std::size_t capacity, top;
  std::size_t lent, most_lent;  // from the heap too

  void release() {
    free_lines(block);
    block = nullptr;
    capacity = 0;
  }
};

thread_local Room thread_room{};

}  // namespace

Workspace::Workspace() { ++thread_room.keepers; }

Workspace::~Workspace() {
  Room& room = thread_room;
  if (--room.keepers > 0) return;
  room.most_lent = 0;
  if (room.loans == 0) room.release();
}

// The extra line keeps vectors of a power-of-two size from sharing cache sets.
Loan::Loan(std::size_t bytes) : bytes_((bytes / kLoanAlignment + 2) * kLoanAlignment) {
  Room& room = thread_room;
  const std::size_t needed = std::max({room.most_lent, room.lent + bytes_, kLeastBlock});
  if (room.keepers > 0 && room.lent == 0 && room.capacity < needed) {
    room.release();
    room.block = static_cast<char*>(allocate_lines(needed));
    room.capacity = needed;
  }
  is_on_heap_ = room.top + bytes_ > room.capacity;
  memory_ = is_on_heap_ ? allocate_lines(bytes_) : room.block + room.top;
  room.lent += bytes_;
  if (room.keepers > 0) room.most_lent = needed;
  if (is_on_heap_) return;
  room.top += bytes_;
  ++room.loans;
}

Loan::~Loan() {
  Room& room = thread_room;
  room.lent -= bytes_;
  if (is_on_heap_) {
    free_lines(memory_);
    return;
  }
  // Loans come back in turn, unless a callback switches between coroutines.
  if (static_cast<char*>(memory_) + bytes_ == room.block + room.top) room.top -= bytes_;
  if (--room.loans > 0) return;
  room.top = 0;
  if (room.keepers == 0) room.release();
}

}  // namespace l1magic
