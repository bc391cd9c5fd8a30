// Problems whose optimum is known in closed form, or planted through the optimality conditions.
#pragma once

#include "support.hpp"

namespace l1magic::test {

struct KnownAnswer {
  Matrix a;
  Problem problem;  // all but its operator
  Vector x;
  double objective = 0;

  Problem with(Storage storage = Storage::kColumnMajor) const {
    Problem whole = problem;
    whole.a = stored(a, storage);
    return whole;
  }
};

std::vector<std::string> known_answer_names();
KnownAnswer known_answer(const std::string& name);

}  // namespace l1magic::test
