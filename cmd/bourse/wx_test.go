package main

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestALinkSignedByTheWalletVerifies(t *testing.T) {
	s := newStage(t)
	link := decode[struct{ URL, Host, Data string }](t,
		s.run("wx", "wx link --json http://localhost --success-path /auth/wx").ok(t))
	require.True(t, strings.HasPrefix(link.URL, s.WalletURL()+"#"), link.URL)
	v := visitor{wallet: s.WalletURL(), link: link.URL}
	_, err := v.sign(t.Context())
	require.NoError(t, err)

	assert.Contains(t, cli(t, "wx", "verify", v.callback, "--data", link.Data).ok(t), "host         localhost\n")
	_, query, _ := strings.Cut(v.callback, "?")
	cli(t, "wx", "verify", query, "--data", link.Data, "--host", link.Host).ok(t)
	cut, _, _ := strings.Cut(v.callback, "&")
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{v.callback, "--data", "other"}, 3, `not over the host "localhost" and the data "other"`},
		{[]string{v.callback, "--data", link.Data, "--testnet"}, 3, "Give --chain"},
		{[]string{cut, "--data", link.Data}, 2, "a shell cuts it at the first &"},
		{[]string{query, "--data", link.Data}, 2, "give --host"},
		{[]string{v.callback}, 2, "--data is missing"},
	} {
		r := cli(t, append([]string{"wx", "verify"}, c.args...)...)
		assert.Equal(t, c.code, r.code, c.want)
		assert.Contains(t, r.err, c.want)
	}
}

func TestLinkMatchesTheVendorsExample(t *testing.T) {
	want := readVectors[struct{ Links []struct{ Link string } }](t, "wxauth").Links[0].Link
	got := cli(t, "wx", "link", "https://example.com", "--name", "ServiceName", "--data", "0123456789abc",
		"--icon", "/img/logo.png", "--success-path", "/wavesAuth").ok(t)
	assert.True(t, strings.HasPrefix(got, want+"\n"), got)
	assert.Contains(t, got, "bourse wx verify --host example.com --data 0123456789abc ")
	assert.Contains(t, cli(t, "wx", "link", "https://example.com", "--name", "A&B").err, "--name holds '&'")
	assert.Contains(t, cli(t, "wx", "link", "example.com").err, "the site's URL must begin with https://")
}

func TestVerifyMatchesTheVectors(t *testing.T) {
	type login struct {
		ID, Chain, Host, Data, Address, Signature string
		PublicKey                                 string `json:"public_key"`
	}
	verify := func(v login) int {
		query := url.Values{"s": {v.Signature}, "p": {v.PublicKey}, "a": {v.Address}}.Encode()
		return cli(t, "wx", "verify", query, "--host", v.Host, "--data", v.Data, "--chain", v.Chain).code
	}
	vectors := readVectors[struct{ Valid, Invalid []login }](t, "wxauth")
	require.NotEmpty(t, vectors.Valid)
	for _, v := range vectors.Valid {
		if v.Host != "" {
			assert.Zero(t, verify(v), v.ID)
		}
	}
	for _, v := range vectors.Invalid {
		assert.Contains(t, []int{2, 3}, verify(v), v.ID)
	}
}
