package tracker

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"sync"

	"go.etcd.io/bbolt"
)

// bucket is the one bucket of the file. Each value in it follows the CRC-32 of its key and itself, since bbolt checks
// only its own header: a changed digit would pass for a fill, and a changed key for one that was never used.
var bucket = []byte("bourse-tracker-1")

const checksumSize = 4

// file is a Store in one bbolt file.
type file struct {
	path string

	mu     sync.RWMutex
	db     *bbolt.DB // nil once it is closed
	locked bool
}

// File opens the store at path, or makes it there, readable by its owner alone. It refuses a file that another process
// has open, one that is damaged, and one that is not a tracker's. The file must be on a local disk.
//
// After Close it can be given to [Open] again.
func File(path string) (Store, error) {
	db, err := openFile(path)
	if err != nil {
		return nil, fmt.Errorf("tracker: %w", err)
	}
	return &file{path: path, db: db}, nil
}

func (f *file) Lock(context.Context) (<-chan struct{}, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.locked {
		return nil, inUse(f.path)
	}
	if f.db == nil {
		db, err := openFile(f.path)
		if err != nil {
			return nil, err
		}
		f.db = db
	}
	f.locked = true
	return nil, nil
}

func (f *file) Read(_ context.Context, first, last string, limit int) (map[string][]byte, error) {
	rows := make(map[string][]byte)
	err := f.transact((*bbolt.DB).View, func(b *bbolt.Bucket) error {
		// The rows on both sides of the range are checked too. One whose key has been damaged is still in its old place.
		cursor := b.Cursor()
		stepBack := cursor.Prev
		start, _ := cursor.Seek([]byte(first))
		if start == nil {
			stepBack = cursor.Last
		}
		before, value := stepBack()
		if before != nil && !intact(before, value) {
			return damagedRow(f.path, before)
		}

		for key, value := cursor.Seek([]byte(first)); key != nil; key, value = cursor.Next() {
			if !intact(key, value) {
				return damagedRow(f.path, key)
			}
			if string(key) > last || len(rows) >= limit {
				break
			}
			rows[string(key)] = bytes.Clone(value[checksumSize:])
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return rows, nil
}

func (f *file) Write(_ context.Context, rows map[string][]byte) error {
	return f.transact((*bbolt.DB).Update, func(b *bbolt.Bucket) error {
		// bbolt splits its nodes only at the commit, so keys in any other order cost quadratic time.
		for _, key := range slices.Sorted(maps.Keys(rows)) {
			if err := writeRow(b, []byte(key), rows[key]); err != nil {
				return err
			}
		}
		return nil
	})
}

func writeRow(b *bbolt.Bucket, key, value []byte) error {
	if value == nil {
		return b.Delete(key)
	}
	sum := binary.BigEndian.AppendUint32(make([]byte, 0, checksumSize+len(value)), checksum(key, value))
	return b.Put(key, append(sum, value...))
}

// transact works on the bucket, in a transaction of the kind given.
func (f *file) transact(kind func(*bbolt.DB, func(*bbolt.Tx) error) error, work func(*bbolt.Bucket) error) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.db == nil {
		return fmt.Errorf("%s is closed", f.path)
	}
	return guard(f.path, func() error {
		return kind(f.db, func(tx *bbolt.Tx) error { return work(tx.Bucket(bucket)) })
	})
}

func (f *file) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	db := f.db
	f.db, f.locked = nil, false
	if db == nil {
		return nil
	}
	return db.Close()
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value)
}

func intact(key, stored []byte) bool {
	return len(stored) >= checksumSize && binary.BigEndian.Uint32(stored) == checksum(key, stored[checksumSize:])
}

func inUse(path string) error {
	return errors.New(path + " is in use by another process or tracker: stop that one, or use another file")
}

func damagedRow(path string, key []byte) error {
	return damagedFile(path, fmt.Sprintf("the row %.80q does not match its checksum", key))
}

func damagedFile(path, what string) error { return fmt.Errorf("%s is damaged: %s", path, what) }
