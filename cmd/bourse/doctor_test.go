package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func results(t *testing.T, r result) (string, []check) {
	checks := decode[[]check](t, r.out)
	var all []string
	for _, c := range checks {
		all = append(all, c.Name+" "+c.Result)
	}
	return strings.Join(all, ", "), checks
}

func TestDoctorOnEveryProvider(t *testing.T) {
	s := newStage(t)
	for _, name := range providerNames() {
		r := s.run(name, "doctor --json")
		got, _ := results(t, r)
		assert.Equal(t, "host ok, clock ok, key ok", got, name)
		assert.Zero(t, r.code, name)

		r = cli(t, "-e", name, "--base-url", s.Config(name).BaseURL, "doctor", "--json")
		got, checks := results(t, r)
		assert.Equal(t, "host ok, clock ok, key fail", got, name)
		assert.Contains(t, checks[2].Fix, strings.ToUpper(name)+"_SECRET", name)
		assert.Equal(t, 3, r.code, name)

		s.Exchange(name).SetSkew(10 * time.Minute)
		got, checks = results(t, s.run(name, "doctor --json"))
		assert.Contains(t, got, "host ok, clock warn", name)
		assert.Regexp(t, `is (9m59|10m0)[.0-9]*s behind`, checks[1].Detail, name)
		assert.Contains(t, checks[1].Fix, "NTP", name)
	}
}

func TestDoctorSaysWhatIsWrongWithAKey(t *testing.T) {
	s := newStage(t)
	for _, c := range [][3]string{
		{"coinex", "wrong", "Copy the keys again"},
		{"openapi", "wrong", "Copy the keys again"},
		{"coinex", "secret ", "COINEX_SECRET has a space at its start or end"},
		{"binance", `"secret"`, "BINANCE_SECRET has its quotes as part of the value"},
		{"bw", "$OTHER", "variables in it are not expanded"},
		{"bw", s.Config("bw").Credentials.Key, "is the same as the key"},
	} {
		prefix := strings.ToUpper(c[0])
		t.Setenv(prefix+"_KEY", s.Config(c[0]).Credentials.Key)
		t.Setenv(prefix+"_SECRET", c[1])
		r := cli(t, "-e", c[0], "--base-url", s.Config(c[0]).BaseURL, "doctor")
		assert.Equal(t, 3, r.code, c)
		assert.Contains(t, r.out, c[2])
	}
	t.Setenv("WX_SECRET", "a mistyped phrase")
	assert.Contains(t, cli(t, "-e", "wx", "--base-url", s.Config("wx").BaseURL, "doctor").ok(t), "check the seed phrase")
}

func TestDoctorSaysWhatIsWrongWithAHost(t *testing.T) {
	s := newStage(t)
	r := s.run("okx", "doctor --json --base-url "+s.Config("binance").BaseURL)
	got, checks := results(t, r)
	assert.Equal(t, "host fail, clock skip, key skip", got)
	assert.Contains(t, checks[0].Fix, "does not answer as OKX does")
	assert.NotZero(t, r.code)

	hangingUp := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer hangingUp.Close()
	r = s.run("openapi", "doctor --base-url "+hangingUp.URL)
	assert.Equal(t, 8, r.code)
	assert.Contains(t, r.out, `Start "bourse sandbox"`)
}
