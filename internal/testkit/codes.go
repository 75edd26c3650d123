package testkit

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

// DocumentedCode is one of an exchange's error codes, and what a write that draws it must report.
type DocumentedCode struct {
	// Message has the words that pick this row, where the code has several, and ends in "why".
	Code, Message string
	Kind          error
	Doubt         bool
}

// DocumentedCodes reads the package's testdata/codes.tsv, whose columns are the code, the match, the kind and the effect.
func DocumentedCodes(t testing.TB) (all []DocumentedCode) {
	kinds := map[string]error{
		"auth": exchange.ErrAuth, "permission": exchange.ErrPermission, "rate_limited": exchange.ErrRateLimited,
		"clock_skew": exchange.ErrClockSkew, "invalid": exchange.ErrInvalid, "not_found": exchange.ErrNotFound,
		"insufficient_funds": exchange.ErrInsufficientFunds, "would_take": exchange.ErrWouldTake, "unavailable": exchange.ErrUnavailable,
	}
	table, err := os.ReadFile("testdata/codes.tsv")
	require.NoError(t, err)
	for line := range strings.Lines(string(table)) {
		if line[0] != '#' {
			c := strings.Split(strings.TrimSpace(line), "\t")
			require.Contains(t, kinds, c[2])
			all = append(all, DocumentedCode{c[0], strings.TrimSpace(c[1] + " why"), kinds[c[2]], c[3] == "doubt"})
		}
	}
	return all
}
