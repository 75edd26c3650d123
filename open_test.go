package bourse_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

func TestOpenStartsNothingAndPassesErrorsOn(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	for _, name := range []string{"binance", "bw", "coinex", "okx", "wx"} {
		client, err := bourse.Open(name, exchange.Config{})
		require.NoError(t, err)
		assert.Equal(t, name, client.Name())

		client, err = bourse.Open(name, exchange.Config{BaseURL: "no-scheme.example"})
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.Nil(t, client)
	}
}

func TestOpenNamesWhatThereIs(t *testing.T) {
	for name, want := range map[string]string{"": "binance, bw, coinex, okx or wx", "kraken": `"kraken"`, "openapi": "openapi.New"} {
		_, err := bourse.Open(name, exchange.Config{})
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
}
