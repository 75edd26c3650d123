//go:build unix

package tracker_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

func init() { roles["full"] = placeUntilFull }

// placeUntilFull has the system refuse to let its files grow, as a full disk does.
func placeUntilFull() error {
	path := os.Getenv("BOT_FILE")
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit); err != nil {
		return err
	}
	limit.Cur = 6000
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit); err != nil {
		return err
	}
	if _, err := tracker.File(path); !errors.Is(err, syscall.EFBIG) {
		return fmt.Errorf("a file was made with no room: %w", err)
	}

	limit.Cur = 64 << 10
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit); err != nil {
		return err
	}
	book, err := openBot()
	for n := 0; err == nil; n++ {
		_, err = book.Place(context.Background(), fmt.Sprint(n), bid("0.001", "50000"))
	}
	return err
}

func TestOnAFullDiskEveryOrderHasItsRecord(t *testing.T) {
	box, err := sandbox.Start(sandbox.Options{})
	require.NoError(t, err)
	defer box.Close()
	path := filepath.Join(t.TempDir(), "tracker.db")
	out, _ := child(t, "full", botEnv(box, "binance", path)...).CombinedOutput()
	require.Contains(t, string(out), "the order was not sent, since its record could not be written")
	assert.Contains(t, string(out), "file too large")

	book := openFile(t, box, "binance", path)
	defer book.Close()
	orders := placed(box.Exchange("binance"))
	require.NotEmpty(t, orders)
	for n, o := range orders {
		e, err := book.Entry(t.Context(), fmt.Sprint(n))
		require.NoError(t, err)
		require.Equal(t, o.ID, e.Order.ID)
	}
}
