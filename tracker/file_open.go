package tracker

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// noWait is the shortest wait for a file's lock. To bbolt, zero means for ever.
const noWait = time.Nanosecond

func openFile(path string) (*bbolt.DB, error) {
	if path == "" {
		return nil, errors.New("the file's path is empty")
	}
	info, err := os.Stat(path)
	switch {
	case err != nil || (info.Mode().IsRegular() && info.Size() == 0):
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a file: name one, such as %s", path, filepath.Join(path, "tracker.db"))
	default:
		if err := checkFile(path); err != nil {
			return nil, err
		}
	}

	isNew := errors.Is(err, os.ErrNotExist)
	db, err := openBolt(path, false)
	if err != nil {
		// On a full disk bbolt leaves the start of a file, which would later count as a damaged one.
		if failed, ok := errors.AsType[*os.PathError](err); ok && isNew && failed.Op == "write" {
			_ = os.Remove(path)
		}
		return nil, err
	}
	if err := guard(path, func() error { return addBucket(db) }); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func openBolt(path string, readOnly bool) (db *bbolt.DB, err error) {
	err = guard(path, func() error {
		db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: noWait, ReadOnly: readOnly, PreLoadFreelist: true})
		return err
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, inUse(path)
	case err != nil && readOnly && !errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("%s is damaged, or is not a tracker's file: %w", path, err)
	}
	return db, err
}

// addBucket makes a new file a tracker's.
func addBucket(db *bbolt.DB) error {
	err := db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket(bucket)
		return err
	})
	if errors.Is(err, bolterrors.ErrBucketExists) {
		return nil
	}
	// Without this a power cut could lose the file's name. Not every system can sync a folder.
	if folder, err := os.Open(filepath.Dir(db.Path())); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return err
}

// checkFile looks at a file before anything may write to it.
func checkFile(path string) error {
	db, err := openBolt(path, true)
	if err != nil {
		return err
	}
	defer db.Close()
	return guard(path, func() error {
		return db.View(func(tx *bbolt.Tx) error {
			if err := checkPages(path, int64(db.Info().PageSize), tx.Size()); err != nil {
				return err
			}
			return tx.ForEach(func(name []byte, _ *bbolt.Bucket) error {
				if bytes.Equal(name, bucket) {
					return nil
				}
				return fmt.Errorf("%s is another program's database, or a later release's: it has the bucket %.40q", path, name)
			})
		})
	})
}

// checkPages refuses a file that has been cut short, or that has a bad header. bbolt keeps two headers, and would fall
// back on the older without a word, which forgets the last write and any order that it let leave.
func checkPages(path string, pageSize, size int64) error {
	// A header follows the 16 bytes that begin every page. It is 56 bytes, and their FNV-1a.
	const start, length = 16, 56
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	end, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	if end < size {
		return damagedFile(path, fmt.Sprintf("it has been cut short, to %d of %d bytes", end, size))
	}
	for page := range int64(2) {
		var header [length + 8]byte
		if _, err := f.ReadAt(header[:], page*pageSize+start); err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(header[:length])
		if sum.Sum64() != binary.NativeEndian.Uint64(header[length:]) {
			return damagedFile(path, "a header does not match its checksum")
		}
	}
	return nil
}

// guard gives as an error the panic, or the fault in mapped memory, with which bbolt meets a damaged page.
func guard(path string, work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damagedFile(path, fmt.Sprint(cause))
		}
	}()
	return work()
}
