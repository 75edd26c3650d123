package main

import (
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAmountsKeepEveryDigit(t *testing.T) {
	for text, want := range map[string]string{
		"1000": "1000", "0.001": "0.001", ".5": "0.5", "5.": "5", "+5": "5", " 010\r": "10", "1.50": "1.5",
		"12345678901234567890.123456789012345678": "12345678901234567890.123456789012345678",
	} {
		got, err := parseAmount("x", text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got.String())
	}
}

func TestBadAmountsAreRefusedWithTheCause(t *testing.T) {
	for cause, texts := range map[string][]string{
		"is ambiguous":     {"1,000", "0,5", "1,000.50", "1.000,50"},
		"has an exponent":  {"1e999999999", "1E-3"},
		"not in base 10":   {"0x10", "0b11"},
		"digits in groups": {"1_000", "1 000", "1\u202f000", "1'000", "1.000.000"},
		"has a unit":       {"1k", "$5", "5%", "0.5 BTC", "1O"},
		"is negative":      {"-1", "−1"},
		"is zero":          {"0", "0.000"},
		"is empty":         {"", " "},
		"is not a number":  {"NaN", "Inf", ".", "1/2", "１"},
		"is too long":      {strings.Repeat("9", 1<<20)},
	} {
		for _, text := range texts {
			_, err := parseAmount("x", text)
			assert.ErrorContains(t, err, cause)
		}
	}
}

func TestCountsAreDecimal(t *testing.T) {
	n, err := parseCount("x", "010")
	require.NoError(t, err)
	assert.Equal(t, 10, n)
	for _, text := range []string{"0x10", "1.5", "1.000", "99999999999", "0"} {
		_, err := parseCount("x", text)
		assert.Error(t, err, text)
	}
}

func FuzzAmount(f *testing.F) {
	for _, text := range []string{"1.5", "+.5", "1,000", "1e999999999", "0x10"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := parseAmount("x", text)
		if err != nil {
			require.Less(t, len(err.Error()), 600)
			return
		}
		require.Empty(t, strings.Trim(trimBlank(text), "+.0123456789"))
		want, ok := new(big.Rat).SetString(trimBlank(text))
		require.True(t, ok)
		require.Positive(t, want.Sign())
		require.Zero(t, want.Cmp(got.Rat()))
	})
}
