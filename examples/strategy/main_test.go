package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheThreeWaysEndAlike(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		require.NoError(t, run(t.Context(), &out, ""))
		results := regexp.MustCompile(`(?m)^\w+: 90 candles, from 10000 to (\S+) USDT$`).FindAllStringSubmatch(out.String(), -1)
		require.Len(t, results, 3, out.String())
		assert.NotEqual(t, "10000", results[0][1])
		assert.Equal(t, results[0][1], results[1][1], "on paper")
		assert.Equal(t, results[0][1], results[2][1], "live")
	})
}

func TestItReplaysAFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "candles.csv")
	require.NoError(t, os.WriteFile(file, []byte("Time;Open;High;Low;Close\n2026-01-01 00:01;60010,5;60100;60000;60090\n"+
		"2026-01-01 00:00;60000;60020;59990;60010,5\n"), 0o600))
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, file))
	assert.Contains(t, out.String(), "Replay: 2 candles")
}
