#include "newton/walls.hpp"

namespace l1magic {

Walls::Walls(const Model& model) : model_(model) {
  const Index count =
      model.lower.array().isFinite().count() + model.upper.array().isFinite().count();
  for (Vector* values : {&slack_, &multiplier_, &d_slack_, &d_multiplier_}) values->setZero(count);
}

template <class Visit>
void Walls::for_each(const Visit& visit) const {
  for (Index i = 0, k = 0; i < model_.lower.size(); ++i) {
    if (model_.lower[i] > -kInfinity) visit(k++, Wall{i, -1, model_.lower[i]});
    if (model_.upper[i] < kInfinity) visit(k++, Wall{i, 1, model_.upper[i]});
  }
}

void Walls::start(In x, double room, double mu) {
  for_each([&](Index k, Wall wall) { slack_[k] = std::max(-wall.excess(x), 0.0) + room; });
  multiplier_ = mu * slack_.cwiseInverse();
}

double Walls::complementarity(Steps steps) const {
  return (slack_ + steps.primal * d_slack_).dot(multiplier_ + steps.dual * d_multiplier_);
}

double Walls::squared_residual(In x) const {
  double sum = 0;
  for_each([&](Index /*k*/, Wall wall) { sum += square(std::max(wall.excess(x), 0.0)); });
  return sum;
}

void Walls::add_multipliers(Out q) const {
  for_each([&](Index k, Wall wall) { q[wall.entry] += wall.side * multiplier_[k]; });
}

void Walls::add_curvature(Out diagonal) const {
  for_each([&](Index k, Wall wall) { diagonal[wall.entry] += multiplier_[k] / slack_[k]; });
}

// Leaves each multiplier's target in d_multiplier_.
void Walls::aim(In x, double mu, bool correct, Out q) {
  for_each([&](Index k, Wall wall) {
    d_multiplier_[k] = (mu - (correct ? d_slack_[k] * d_multiplier_[k] : 0)) / slack_[k];
    q[wall.entry] +=
        wall.side * (d_multiplier_[k] + multiplier_[k] / slack_[k] * (wall.excess(x) + slack_[k]));
  });
}

void Walls::complete_direction(In x, In dx) {
  for_each([&](Index k, Wall wall) {
    d_slack_[k] = -(wall.excess(x) + slack_[k]) - wall.side * dx[wall.entry];
    d_multiplier_[k] -= multiplier_[k] * (1 + d_slack_[k] / slack_[k]);
  });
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
  for_each([&](Index k, Wall wall) {
    if (last_.primal * d_slack_[k] / slack_[k] < last_.dual * d_multiplier_[k] / multiplier_[k]) {
      x[wall.entry] = wall.limit;
    }
  });
}

}  // namespace l1magic
