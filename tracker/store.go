package tracker

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// Store is a table of rows, ordered by key, that one tracker has at a time. Keys are up to 255 bytes of printable ASCII,
// and compare byte by byte. Values are never empty. In SQL it is one table of two columns, and a lock.
//
// Read is called concurrently, also during a Write. Writes come one at a time.
type Store interface {
	// Lock returns once the caller has the store to itself. It may wait for that, or refuse. The store closes lost when
	// it finds that the lock is gone, before any call fails for that reason. If that cannot happen, lost may be nil.
	Lock(ctx context.Context) (lost <-chan struct{}, err error)
	// Read gives the rows whose keys are from first to last, both included. Of more than limit, it gives the lowest.
	Read(ctx context.Context, first, last string, limit int) (map[string][]byte, error)
	// Write puts the rows, and deletes those whose value is nil: all or none, durably, and only if the lock is still held
	// at that moment. One that fails may have taken effect, but must not do so after a later one. It leaves rows as it is.
	Write(ctx context.Context, rows map[string][]byte) error
	// Close gives up the lock.
	Close() error
}

// The rows of version 1. Users store them: a field may be added, but never changed or removed.
//
//	head                  a head
//	live/KEY              a record that can still change; all of these are in memory
//	ended/KEY             a record that cannot, until it expires
//	expiry/MILLIS/KEY     that record's key, by the time at which it ended
//	fill/SEQ              a Fill
//	trade/MARKET-ID-SIDE  that fill's Seq, which keeps it from being stored twice
const (
	version = 1

	headRow    = "head"
	liveRows   = "live/"
	endedRows  = "ended/"
	expiryRows = "expiry/"
	fillRows   = "fill/"
	tradeRows  = "trade/"

	// highest sorts after every character that rowName leaves in a key.
	highest = "~"
	// pageSize is how many rows are read at a time.
	pageSize = 256
)

// head is what holds for the whole store.
type head struct {
	Version  int    `json:"version"`
	Provider string `json:"provider"`
	Account  string `json:"account"`

	totals
	// Markets has the span of each symbol that has been tracked, or of exchange.AllMarkets.
	Markets map[string]span `json:"markets"`
	// ForgottenFill is the latest fill of any quote whose record has expired.
	ForgottenFill uint64 `json:"forgotten_fill,omitzero"`
}

// totals are the number of the last fill, and the sum of all up to it.
type totals struct {
	Seq uint64                     `json:"seq"`
	Net map[string]decimal.Decimal `json:"net"`
}

// span says where a market's fills begin, and when they were last read from the exchange's history.
type span struct {
	Since   time.Time `json:"since"`
	Checked time.Time `json:"checked"`
}

// rowName makes any text fit for a key. The mark of a hash cannot come of escaping.
func rowName(text string) string {
	escaped := strings.ReplaceAll(url.QueryEscape(text), highest, "%7E")
	if len(escaped) > 200 {
		return fmt.Sprintf("#%x", sha256.Sum256([]byte(text)))
	}
	return escaped
}

func fillRow(seq uint64) string { return fmt.Sprintf("%s%020d", fillRows, seq) }

func expiryPrefix(ended time.Time) string {
	return fmt.Sprintf("%s%015d/", expiryRows, max(ended.UnixMilli(), 0))
}

func encode(value any) []byte {
	data, _ := json.Marshal(value) // Only a time could fail, and each from outside has been through storable.
	return data
}

// storable drops a time that JSON cannot hold, such as one that an exchange gave in the wrong unit.
func storable(t time.Time) time.Time {
	t = t.UTC()
	if t.Year() < 1 || t.Year() > 9999 {
		return time.Time{}
	}
	return t
}

// row is a key and its value.
type row struct {
	key   string
	value []byte
}

func (r row) decode(into any) error {
	if err := json.Unmarshal(r.value, into); err != nil {
		return damaged(fmt.Sprintf("the row %.80q cannot be read (%v)", r.key, err))
	}
	return nil
}

func damaged(what string) error {
	return refusef(nil, "the store is damaged: %s", what)
}

// readRows gives one page of a range, in order.
func readRows(ctx context.Context, store Store, first, last string, limit int) ([]row, error) {
	values, err := store.Read(ctx, first, last, limit)
	if err != nil {
		return nil, storeFailed("cannot read the store", err)
	}
	rows := make([]row, 0, len(values))
	for _, key := range slices.Sorted(maps.Keys(values)) {
		rows = append(rows, row{key, values[key]})
	}
	return rows, nil
}

// allRows yields a whole range, in order.
func allRows(ctx context.Context, store Store, first, last string) iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		for {
			rows, err := readRows(ctx, store, first, last, pageSize)
			if err != nil {
				yield(row{}, err)
				return
			}
			for _, r := range rows {
				if !yield(r, nil) {
					return
				}
			}
			if len(rows) < pageSize {
				return
			}
			first = rows[len(rows)-1].key + " " // This is the lowest key after that one.
		}
	}
}
