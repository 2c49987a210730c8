package main

func Example() {
	main()
	// Output: [{1 buy milk inbox} {2 call home inbox}]
}
