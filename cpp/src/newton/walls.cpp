#include "newton/walls.hpp"

namespace l1magic {

Walls::Walls(const Model& model) {
  const Index walls =
      model.lower.array().isFinite().count() + model.upper.array().isFinite().count();
  for (Vector* values :
       {&side_, &limit_, &slack_, &multiplier_, &d_slack_, &d_multiplier_, &target_}) {
    values->setZero(walls);
  }
  for (Index i = 0; i < model.lower.size(); ++i) {
    for (const auto& [side, limit] : {std::pair{-1.0, model.lower[i]}, {1.0, model.upper[i]}}) {
      if (!std::isfinite(limit)) continue;
      side_[length(entries_)] = side;
      limit_[length(entries_)] = limit;
      entries_.push_back(i);
    }
  }
}

void Walls::start(In x, double room, double mu) {
  for (Index k = 0; k < count(); ++k) {
    slack_[k] = std::max(side_[k] * (limit_[k] - x[entries_[k]]), 0.0) + room;
  }
  multiplier_ = mu * slack_.cwiseInverse();
}

double Walls::complementarity(Steps steps) const {
  return (slack_ + steps.primal * d_slack_).dot(multiplier_ + steps.dual * d_multiplier_);
}

double Walls::squared_residual(In x) const {
  double sum = 0;
  for (Index k = 0; k < count(); ++k) {
    sum += square(std::max(side_[k] * (x[entries_[k]] - limit_[k]), 0.0));
  }
  return sum;
}

void Walls::add_multipliers(Out q) const {
  for (Index k = 0; k < count(); ++k) q[entries_[k]] += side_[k] * multiplier_[k];
}

void Walls::add_curvature(Out diagonal) const {
  for (Index k = 0; k < count(); ++k) diagonal[entries_[k]] += multiplier_[k] / slack_[k];
}

void Walls::aim(In x, double mu, bool correct, Out q) {
  for (Index k = 0; k < count(); ++k) {
    target_[k] = (mu - (correct ? d_slack_[k] * d_multiplier_[k] : 0)) / slack_[k];
    q[entries_[k]] += side_[k] * (target_[k] + multiplier_[k] / slack_[k] * residual(x, k));
  }
}

void Walls::complete_direction(In x, In dx) {
  for (Index k = 0; k < count(); ++k) {
    d_slack_[k] = -residual(x, k) - side_[k] * dx[entries_[k]];
    d_multiplier_[k] = target_[k] - multiplier_[k] * (1 + d_slack_[k] / slack_[k]);
  }
}

Steps Walls::largest_steps() const {
  Steps steps;
  for (Index k = 0; k < count(); ++k) {
    if (d_slack_[k] < 0) steps.primal = std::min(steps.primal, -slack_[k] / d_slack_[k]);
    if (d_multiplier_[k] < 0) steps.dual = std::min(steps.dual, -multiplier_[k] / d_multiplier_[k]);
  }
  return steps;
}

void Walls::advance(Steps steps) {
  slack_ += steps.primal * d_slack_;
  multiplier_ += steps.dual * d_multiplier_;
  last_ = steps;
}

void Walls::snap(Out x) const {
  for (Index k = 0; k < count(); ++k) {
    if (last_.primal * d_slack_[k] / slack_[k] < last_.dual * d_multiplier_[k] / multiplier_[k]) {
      x[entries_[k]] = limit_[k];
    }
  }
}

}  // namespace l1magic
