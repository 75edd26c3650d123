package num

import (
	"fmt"
	"strings"

	"github.com/shopspring/decimal"
)

// Floor rounds down to a step. It leaves an absurd number as it is, for a later check to refuse.
func Floor(d, step decimal.Decimal) decimal.Decimal {
	if step.Sign() <= 0 || Check(d) != nil || Check(step) != nil {
		return d
	}
	steps, rest := d.QuoRem(step, 0)
	if rest.Sign() < 0 {
		steps = steps.Sub(decimal.New(1, 0))
	}
	return steps.Mul(step)
}

// Ceil rounds up to a step, as Floor does down.
func Ceil(d, step decimal.Decimal) decimal.Decimal { return Floor(d.Neg(), step).Neg() }

// Rule is what a price or an amount must obey. A zero is no rule.
type Rule struct{ Step, Min, Max decimal.Decimal }

// Check names the nearest valid values when d breaks the rule. what is d's role, and of is whose rule it is.
func (r Rule) Check(what string, d decimal.Decimal, of string) error {
	switch {
	case r.Min.Sign() > 0 && Cmp(d, r.Min) < 0:
		return fmt.Errorf("%s %s is under the minimum of %s: use %s or more", what, Text(d), of, Text(Ceil(r.Min, r.Step)))
	case r.Max.Sign() > 0 && Cmp(d, r.Max) > 0:
		return fmt.Errorf("%s %s is over the maximum of %s: use %s or less", what, Text(d), of, Text(Floor(r.Max, r.Step)))
	case Multiple(d, r.Step):
		return nil
	}
	var nearest []string
	for _, near := range []decimal.Decimal{Floor(d, r.Step), Ceil(d, r.Step)} {
		if near.Sign() > 0 && near.Cmp(r.Min) >= 0 && (r.Max.Sign() <= 0 || near.Cmp(r.Max) <= 0) {
			nearest = append(nearest, Text(near))
		}
	}
	return fmt.Errorf("%s %s is off the %s step of %s: use %s", what, Text(d), Text(r.Step), of, strings.Join(nearest, " or "))
}
