/* Starts a program and waits for it. Built as explorer.exe, it stands in for dropping a file on that program. */
#include <process.h>

int wmain(int count, wchar_t **arguments)
{
    return count > 1 ? (int)_wspawnv(_P_WAIT, arguments[1], (const wchar_t *const *)arguments + 1) : 2;
}
