/* Helpers for tests that read output and files. */
#ifndef ECRU_TESTS_SUPPORT_OUTPUT_H
#define ECRU_TESTS_SUPPORT_OUTPUT_H

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <functional>
#include <sstream>
#include <string>
#include <vector>

// Whether tests/aarch64/run has started this program.
inline bool IsEmulated() { return std::getenv("HOST_EMULATOR") != nullptr; }

inline std::string StderrOf(const std::function<void()> &action) {
  testing::internal::CaptureStderr();
  action();
  return testing::internal::GetCapturedStderr();
}

inline std::string ReadFile(const std::string &path) {
  std::ostringstream contents;
  contents << std::ifstream(path).rdbuf();
  return contents.str();
}

inline std::vector<std::string> Lines(const std::string &text) {
  std::vector<std::string> lines;
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

inline testing::AssertionResult Contains(const std::string &text,
                                         const std::string &part) {
  if (text.find(part) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "no <" << part << "> in:\n" << text;
}

inline testing::AssertionResult IsOneLineWith(const std::string &text,
                                              const std::string &part) {
  if (Lines(text).size() == 1) return Contains(text, part);
  return testing::AssertionFailure() << "not one line:\n" << text;
}

class ScratchFolder {
 public:
  ScratchFolder() : path_(testing::TempDir() + "/ecru.XXXXXX") {
    if (!mkdtemp(path_.data())) std::abort();
  }
  ScratchFolder(const ScratchFolder &) = delete;
  ScratchFolder &operator=(const ScratchFolder &) = delete;
  ~ScratchFolder() { std::filesystem::remove_all(path_); }

  const std::string &path() const { return path_; }

  void Write(const std::string &file, const std::string &contents) const {
    std::filesystem::path whole = path_ + file;
    std::filesystem::create_directories(whole.parent_path());
    std::ofstream(whole) << contents;
  }

 private:
  std::string path_;
};

#endif
