package auth_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/auth"
)

func TestSignedCostsNothingUnlessSomeoneAsks(t *testing.T) {
	r, key := new(auth.Request), "key"
	sign := func() { r.Signed([]byte(key), []byte(auth.Mask)) }
	assert.Zero(t, testing.AllocsPerRun(10, sign))

	var told string
	r.Explain = func(text string) { told = text }
	sign()
	assert.Equal(t, "key********", told)
}
