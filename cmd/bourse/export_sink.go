package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	// sinkBuffer is how much is gathered for one write.
	sinkBuffer = 32 << 10
	// incomplete begins the last line of a failed stream. Its quote is never closed, which stops CSV and JSON parsers.
	incomplete = `"INCOMPLETE EXPORT`
)

// sink takes an export's rows, and sees to it that part of an export never passes for the whole.
type sink struct {
	pending  bytes.Buffer // whole rows
	to       io.Writer
	terminal bool

	device io.Closer // a pipe or device that --output named
	file   *os.File  // a temporary file, which becomes path
	path   string
}

// openSink fails before any request is made if path cannot be written. An empty path is standard output.
func (a *app) openSink(path string) (*sink, error) {
	if path == "" {
		return &sink{to: a.out, terminal: a.out.terminal}, nil
	}
	s, err := openFileSink(path)
	if err != nil {
		return nil, usagef("--output %s cannot be written: %v", path, withoutPath(err)) // which may be the temporary one
	}
	return s, nil
}

// withoutPath gives the bare cause of a file's error.
func withoutPath(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}

// discard leaves the file as it was. It follows a failure that matters more than its own.
func (s *sink) discard() {
	if s.device != nil {
		_ = s.device.Close()
	}
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}

func openFileSink(path string) (*sink, error) {
	mode := fs.FileMode(0o600)
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a folder")
	case !info.Mode().IsRegular():
		device, err := os.OpenFile(path, os.O_WRONLY, 0) // renaming would replace the pipe or device itself
		return &sink{to: device, device: device}, err
	case info.Mode().Perm()&0o200 == 0:
		return nil, errors.New("it is read-only")
	default:
		mode = info.Mode().Perm()
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return nil, err
		}
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.partial")
	if err != nil {
		return nil, err
	}
	_ = file.Chmod(mode) // some file systems have no modes
	return &sink{to: file, file: file, path: path}, nil
}

// drain writes the rows once there are enough. It keeps back half of the last, so that the output of a process that is
// killed outright stops in the middle of a row.
func (s *sink) drain() error {
	rows := s.pending.Bytes()
	if len(rows) < sinkBuffer {
		return nil
	}
	last := bytes.LastIndexByte(rows[:len(rows)-1], '\n') + 1
	_, err := s.to.Write(s.pending.Next((last + len(rows)) / 2))
	return err
}

func (s *sink) finish() error {
	if _, err := s.pending.WriteTo(s.to); err != nil {
		return err
	}
	switch {
	case s.device != nil:
		return s.device.Close()
	case s.file == nil:
		return nil
	}
	if err := cmp.Or(s.file.Sync(), s.file.Close()); err != nil {
		return err
	}
	return os.Rename(s.file.Name(), s.path)
}

// abandon ends an export that failed with cause, and gives the error to report.
func (s *sink) abandon(cause error, rows int) error {
	if s.file != nil {
		_ = s.file.Close() // it may be closed already
		if err := os.Remove(s.file.Name()); err != nil {
			return advise(cause, "The incomplete %s could not be removed.", s.file.Name())
		}
		if rows == 0 {
			return cause
		}
		return advise(cause, "The export stopped after %s, and %s was left as it was.", count(rows, "row"), s.path)
	}
	if s.device != nil {
		defer s.device.Close()
	}
	if rows == 0 {
		// A person needs only the error. A file needs the mark even more, as no rows is a possible result.
		if s.pending.Reset(); s.terminal {
			return cause
		}
	}
	why := strings.ReplaceAll(classify(cause).name, "_", " ")
	fmt.Fprintf(&s.pending, "%s: stopped after %s (%s)\n", incomplete, count(rows, "row"), why)
	_, _ = s.pending.WriteTo(s.to) // the writer may be what failed
	if rows == 0 {
		return cause
	}
	return advise(cause, "The export stopped after %s, and is incomplete.", count(rows, "row"))
}
