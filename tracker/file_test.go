package tracker_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/bourse/bourse/tracker"
)

func init() {
	roles["second"] = func() error { return second(tracker.File(os.Getenv("BOT_FILE"))) }
}

// child is the test binary in one of its roles.
func child(t *testing.T, role string, env ...string) *exec.Cmd {
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), self)
	cmd.Env = slices.Concat(os.Environ(), env, []string{roleVariable + "=" + role, "GORACE=atexit_sleep_ms=0 halt_on_error=1"})
	return cmd
}

func replace(t *testing.T, data []byte, old, with string) []byte {
	require.Contains(t, string(data), old)
	return bytes.ReplaceAll(data, []byte(old), []byte(with))
}

func newFile(t testing.TB) (tracker.Store, string) {
	path := filepath.Join(t.TempDir(), "tracker.db")
	store, err := tracker.File(path)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store, path
}

func TestAFileHasOneUserAtATime(t *testing.T) {
	store, path := newFile(t)
	assert.ErrorContains(t, second(tracker.File(path)), "in use")
	out, err := child(t, "second", "BOT_FILE="+path).CombinedOutput()
	assert.Error(t, err)
	assert.Contains(t, string(out), "in use by another process")

	require.NoError(t, second(store.Lock(t.Context())))
	assert.ErrorContains(t, second(store.Lock(t.Context())), "in use")
	require.NoError(t, store.Write(t.Context(), map[string][]byte{"a": {1}, "b": {2}, "c": {3}, "d": {4}, "e": {5}}))
	require.NoError(t, store.Write(t.Context(), map[string][]byte{"c": nil}))
	require.NoError(t, store.Close())
	assert.ErrorContains(t, store.Write(t.Context(), nil), "closed")

	require.NoError(t, second(store.Lock(t.Context())))
	rows, err := store.Read(t.Context(), "b", "e", 2)
	require.NoError(t, err)
	assert.Equal(t, map[string][]byte{"b": {2}, "d": {4}}, rows)
}

func TestFileRefusesWhatIsNotATrackersAndLeavesItAlone(t *testing.T) {
	dir := t.TempDir()
	text, other := filepath.Join(dir, "notes.txt"), filepath.Join(dir, "other.db")
	require.NoError(t, os.WriteFile(text, []byte("buy low"), 0o600))
	db, err := bbolt.Open(other, 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bbolt.Tx) error { return second(tx.CreateBucket([]byte("users"))) }))
	require.NoError(t, db.Close())

	for path, message := range map[string]string{
		text: "not a tracker's file", other: "another program's", dir: "not a file", "": "path is empty",
		filepath.Join(dir, "nowhere", "tracker.db"): "nowhere",
	} {
		before, _ := os.ReadFile(path)
		assert.ErrorContains(t, second(tracker.File(path)), message)
		after, _ := os.ReadFile(path)
		assert.True(t, bytes.Equal(before, after), path)
	}
}

// Whatever the damage, a row is read as it was written or there is an error. It is never missing, and never wrong.
func TestADamagedFileIsAnError(t *testing.T) {
	store, path := newFile(t)
	rows := map[string][]byte{}
	for i := range 200 {
		rows[fmt.Sprintf("ended/key-%03d", i)] = fmt.Appendf(nil, `{"amount":"%03d.5","padding":"%060d"}`, i, 0)
	}
	require.NoError(t, store.Write(t.Context(), rows))
	require.NoError(t, store.Close())
	whole, err := os.ReadFile(path)
	require.NoError(t, err)

	readAll := func(data []byte) error {
		path := filepath.Join(t.TempDir(), "tracker.db")
		require.NoError(t, os.WriteFile(path, data, 0o600))
		store, err := tracker.File(path)
		if err != nil {
			return err
		}
		defer store.Close()
		var failure error
		for key, value := range rows {
			got, err := store.Read(t.Context(), key, key, 1)
			if err != nil {
				failure = err
				continue
			}
			require.Equal(t, string(value), string(got[key]))
		}
		return failure
	}
	page := os.Getpagesize()
	overwritten := func(at, n int, with byte) []byte {
		return slices.Concat(whole[:at], bytes.Repeat([]byte{with}, n), whole[at+n:])
	}
	require.NoError(t, readAll(whole))
	for name, data := range map[string][]byte{
		"a digit":           replace(t, whole, `"123.5"`, `"128.5"`),
		"a key":             replace(t, whole, "key-123", "kez-123"),
		"the first header":  overwritten(64, 8, 0xff),
		"the second header": overwritten(page+64, 8, 0xff),
		"cut short":         whole[:5*page],
		"cut to a stub":     whole[:100],
	} {
		assert.ErrorContains(t, readAll(data), "damaged", name)
	}
	noticed := 0
	for at := 2 * page; at < min(len(whole), 20*page); at += page {
		for _, with := range []byte{0, 0xff} {
			if err := readAll(overwritten(at, page, with)); err != nil {
				assert.ErrorContains(t, err, "damaged")
				noticed++
			}
		}
	}
	assert.Greater(t, noticed, 4)
}
