// Times libspatialindex's TPR-tree in memory. Each line of standard input is one of
//
//   set    COLUMN TIME X Y VX VY ID
//   search COLUMN TIME WEST SOUTH EAST NORTH 0
//
// It prints the number of matches, the number of old entries that the tree could not find to delete, and the mean
// microseconds of CPU time for each of columns 0 to 3. Lines with a negative column are not timed.

#include <spatialindex/SpatialIndex.h>

#include <ctime>
#include <iostream>
#include <limits>
#include <memory>
#include <string>
#include <unordered_map>

using namespace SpatialIndex;

namespace {

struct Line {
  double time, first[2], second[2];
  id_type id;
};

struct Counter : IVisitor {
  long hits = 0;
  void visitNode(const INode&) override {}
  void visitData(const IData&) override { hits++; }
  void visitData(std::vector<const IData*>&) override {}
};

double threadMicros() {
  timespec t;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
  return t.tv_sec * 1e6 + t.tv_nsec / 1e3;
}

MovingRegion point(const Line& l, double until) {
  return MovingRegion(l.first, l.first, l.second, l.second, l.time, until, 2);
}

void run() {
  // The library refuses queries beyond the horizon, and those that last no time at all.
  const double horizon = 310, instant = 1e-6, still[2] = {0, 0};
  const int capacity = 20, columns = 4;
  id_type header;
  std::unique_ptr<IStorageManager> memory(StorageManager::createNewMemoryStorageManager());
  std::unique_ptr<ISpatialIndex> tree(
      TPRTree::createNewTPRTree(*memory, 0.7, capacity, capacity, 2, TPRTree::TPRV_RSTAR, horizon, header));

  std::unordered_map<id_type, Line> latest;
  Counter counter;
  long lost = 0;
  double micros[columns] = {}, counts[columns] = {};
  std::string verb;
  int column;
  for (Line l; std::cin >> verb >> column >> l.time >> l.first[0] >> l.first[1] >> l.second[0] >> l.second[1] >> l.id;) {
    const double start = threadMicros();
    if (verb == "search") {
      tree->intersectsWithQuery(MovingRegion(l.first, l.second, still, still, l.time, l.time + instant, 2), counter);
    } else {
      const auto old = latest.find(l.id);
      if (old != latest.end() && !tree->deleteData(point(old->second, l.time), l.id)) lost++;
      tree->insertData(0, nullptr, point(l, std::numeric_limits<double>::max()), l.id);
      latest[l.id] = l;
    }
    if (column >= 0) {
      micros[column] += threadMicros() - start;
      counts[column]++;
    }
  }
  std::cout << counter.hits << ' ' << lost;
  for (int i = 0; i < columns; i++) std::cout << ' ' << micros[i] / counts[i];
  std::cout << '\n';
}

}  // namespace

int main() {
  try {
    run();
  } catch (Tools::Exception& e) {
    std::cerr << e.what() << '\n';
    return 1;
  }
}
