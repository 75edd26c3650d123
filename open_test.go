package bourse_test

import (
	"go/build"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

func TestOpenStartsNothingAndPassesErrorsOn(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	for _, p := range bourse.Providers() {
		if p.Open == nil {
			continue
		}
		client, err := bourse.Open(p.Name, exchange.Config{})
		require.NoError(t, err)
		assert.Equal(t, p.Name, client.Name())

		client, err = bourse.Open(p.Name, exchange.Config{BaseURL: "no-scheme.example"})
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.Nil(t, client)
	}
}

func TestOpenNamesWhatThereIs(t *testing.T) {
	for name, want := range map[string]string{"": "use binance, bw, .* or wx$", "nowhere": `"nowhere"`, "openapi": `openapi\.New`} {
		_, err := bourse.Open(name, exchange.Config{})
		require.ErrorIs(t, err, exchange.ErrInvalid)
		assert.Regexp(t, want, err.Error())
	}
}

func TestEachProviderSaysWhatTheCommandShows(t *testing.T) {
	providers := bourse.Providers()
	assert.True(t, slices.IsSortedFunc(providers, func(a, b bourse.Provider) int { return strings.Compare(a.Name, b.Name) }))
	for _, p := range providers {
		assert.NotEmpty(t, p.Title, p.Name)
		assert.NotEmpty(t, p.Scheme, p.Name)
		assert.NotEmpty(t, p.Endpoints, p.Name)
		assert.Subset(t, []string{"Key", "Secret", "Passphrase"}, p.Needs, p.Name)
	}
}

// What a new exchange needs must be in the kit, where an outside driver has it too.
func TestProvidersImportNothingInternal(t *testing.T) {
	withOddities := []string{"bw", "openapi", "wx"}
	for _, p := range bourse.Providers() {
		if slices.Contains(withOddities, p.Name) {
			continue
		}
		pkg, err := build.ImportDir(p.Name, 0)
		require.NoError(t, err)
		assert.Contains(t, pkg.Imports, "github.com/bourse/bourse/driverkit")
		for _, path := range pkg.Imports {
			assert.NotContains(t, path, "/internal/", p.Name)
		}
	}
}
