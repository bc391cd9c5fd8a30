// Room for large temporaries, which a solve's steps and proofs use by turns. So the solve holds the
// most that any one of them needs, rather than their sum, and does not go to the heap each time.
#pragma once

#include <cstddef>

#include "l1magic/types.hpp"

namespace l1magic {

// While one exists, this thread keeps the room that its temporaries have needed.
class Workspace {
 public:
  Workspace();
  ~Workspace();
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
};

// Bytes that begin on a cache line: from the thread's workspace, or else from the heap.
class Loan {
 public:
  explicit Loan(std::size_t bytes);
  ~Loan();
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;

 protected:
  void* memory() const { return memory_; }

 private:
  void* memory_;
  std::size_t bytes_;
  bool is_on_heap_;
};

// A vector that is not cleared, for a local variable. Not for the body of a parallel loop.
template <class Real = double>
// NOLINTNEXTLINE(misc-multiple-inheritance): the loan must be made before the map of it
class Temporary : private Loan, public Eigen::Map<Eigen::Matrix<Real, Eigen::Dynamic, 1>> {
 public:
  using Entries = Eigen::Map<Eigen::Matrix<Real, Eigen::Dynamic, 1>>;
  explicit Temporary(Index size)
      : Loan(static_cast<std::size_t>(size) * sizeof(Real)),
        Entries(static_cast<Real*>(memory()), size) {}
  using Entries::operator=;
};

}  // namespace l1magic
